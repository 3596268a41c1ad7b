//! The layout of `docs/architecture.md`, held against the manifests and the source.

mod layers;
mod modules;

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// What cargo prints for the workspace, without touching the network or the lock file.
fn cargo(arguments: &[&str]) -> String {
    let output = Command::new(env!("CARGO"))
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(arguments)
        .arg("--locked")
        .output()
        .expect("cargo runs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).expect("cargo prints UTF-8")
}

/// A member of the workspace, as `cargo metadata` describes it.
struct Package {
    name: String,
    /// From the repository's root, which is itself the empty path.
    folder: PathBuf,
    /// The folders of the members that it links. Those that only its tests use are left out.
    imports: Vec<PathBuf>,
    /// The root files of its library and binaries.
    roots: Vec<PathBuf>,
}

fn packages() -> Vec<Package> {
    let metadata = cargo(&["metadata", "--no-deps", "--format-version", "1"]);
    let metadata: Value = serde_json::from_str(&metadata).expect("cargo prints JSON");
    let root = path(&metadata["workspace_root"]);
    list(&metadata["packages"]).map(|package| describe(package, root)).collect()
}

fn describe(package: &Value, root: &Path) -> Package {
    let relative = |path: &Path| path.strip_prefix(root).expect("it is in the workspace").into();
    let linked = list(&package["dependencies"])
        .filter(|dependency| dependency["kind"] != "dev" && dependency["path"].is_string());
    let product = list(&package["targets"])
        .filter(|target| target["kind"][0] == "lib" || target["kind"][0] == "bin");
    Package {
        name: package["name"].as_str().expect("a name").into(),
        folder: relative(path(&package["manifest_path"]).parent().expect("a folder")),
        imports: linked.map(|dependency| relative(path(&dependency["path"]))).collect(),
        roots: product.map(|target| path(&target["src_path"]).into()).collect(),
    }
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().expect("a list").iter()
}

fn path(value: &Value) -> &Path {
    Path::new(value.as_str().expect("a path"))
}
