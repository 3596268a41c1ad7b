//! Which crate may import which.

use std::path::Path;

use crate::{cargo, packages};

/// Layer 0 first. A crate imports only from lower layers.
const LAYERS: &[&[&str]] = &[
    &["lib/bls"],
    &["lib/base", "lib/simd", "lib/tzhash"],
    &["lib/store"],
    &["lib/http", "lib/protocol"],
    &["lib/client", "lib/provider"],
    &["chain", "contracts", "sharder", "blobber", "validator", "auditor"],
    &["run/explorer", "run/consensus"],
    &["run/host"],
    &["run/devnet", "run/node"],
    &["run/sim"],
    &[""],
    &["examples/insurance", "tests/harness", "tests/layout"],
];

/// The one import within a layer: contracts run on the chain's runtime.
const EXCEPTION: (&str, &str) = ("contracts", "chain");

fn layer(folder: &Path) -> usize {
    let place = LAYERS.iter().position(|layer| layer.iter().any(|name| Path::new(name) == folder));
    place.unwrap_or_else(|| panic!("{} is in no layer: add it to LAYERS", folder.display()))
}

fn may_import(importer: impl AsRef<Path>, imported: impl AsRef<Path>) -> bool {
    let importer = importer.as_ref();
    let imported = imported.as_ref();
    layer(imported) < layer(importer)
        || (importer, imported) == (Path::new(EXCEPTION.0), Path::new(EXCEPTION.1))
}

/// The name of every crate that `package` links, however indirectly.
fn linked_by(package: &str) -> Vec<String> {
    let tree = cargo(&["tree", "-p", package, "-e", "normal", "--prefix", "none"]);
    tree.lines().filter_map(|line| line.split(' ').next()).map(String::from).collect()
}

#[test]
fn every_crate_imports_only_from_lower_layers() {
    let packages = packages();
    assert_eq!(packages.len(), LAYERS.concat().len(), "LAYERS and the workspace differ");
    for package in packages {
        for imported in &package.imports {
            assert!(
                may_import(&package.folder, imported),
                "{} imports {}, which is not in a lower layer",
                package.name,
                imported.display()
            );
        }
    }
}

#[test]
fn the_layers_keep_drivers_roles_and_libraries_apart() {
    assert!(!may_import("run/node", "run/devnet"));
    assert!(!may_import("run/host", "run/devnet"));
    assert!(!may_import("run/host", "run/node"));
    assert!(!may_import("blobber", "validator"));
    assert!(!may_import("blobber", "run/host"));
    assert!(!may_import("chain", "contracts"));
    assert!(!may_import("lib/client", "sharder"));
    assert!(!may_import("lib/protocol", "lib/http"));
}

#[test]
fn miners_sharders_blobbers_and_validators_link_no_socket_and_no_system_randomness() {
    let outside = ["ureq", "hyper", "tokio", "getrandom"];
    for role in ["chain", "contracts", "sharder", "blobber", "validator"] {
        let linked = linked_by(&format!("holdfast-{role}"));
        for name in outside {
            assert!(!linked.iter().any(|linked| linked == name), "{role} links {name}");
        }
    }
    let by_a_driver = linked_by("holdfast-devnet");
    assert!(outside.iter().all(|name| by_a_driver.iter().any(|linked| linked == name)));
}
