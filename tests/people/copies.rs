//! `upload` and `download` of the folders that people have.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::{Value, json};

use crate::folders::{Scratch, read, tree};
use crate::watched::Watched;

fn devnet() -> (Watched, String) {
    let devnet = Watched::start(&[], None);
    let allocation = devnet.allocate("2", "1");
    (devnet, allocation)
}

/// The files and bytes that an upload or a download reports.
fn totals(done: Value) -> Value {
    json!([done["files"], done["bytes"]])
}

#[test]
fn a_folder_comes_back_as_cp_copies_it() {
    let (devnet, allocation) = devnet();
    let disk =
        Scratch::with(&[("mine/no bytes", ""), ("mine/empty/", ""), ("mine/a/b/empty/", "")]);
    for name in [
        " two  spaces ",
        "caf\u{e9}",
        "cafe\u{301}",
        "Кошка/猫/قطة 🐈",
        "100% a+b&c=d?e#f%2F",
        "-rf",
        ".hidden",
        "...",
        "C:\\back\\..\\slash",
        "\"quoted\" 'twice'",
        "line\r\nbreak",
        &"é".repeat(127),
    ] {
        disk.put(&format!("mine/{name}"), name);
        disk.put(&format!("mine/folders/{name}/"), "");
    }
    assert!(
        Command::new("cp")
            .args(["-r", &disk.at("mine"), &disk.at("cp")])
            .status()
            .unwrap()
            .success()
    );

    let sent = totals(devnet.json(&["upload", &allocation, &disk.at("mine")]));
    assert_eq!(totals(devnet.json(&["download", &allocation, "/mine", &disk.at("copy")])), sent);
    assert_eq!(sent[0], 13);
    assert_eq!(read(disk.at("copy")), read(disk.at("cp")));
}

#[test]
fn a_folder_with_nothing_in_it_is_copied_too() {
    let (devnet, allocation) = devnet();
    let disk = Scratch::with(&[("empty/", "")]);
    let nothing = json!([0, 0]);
    assert_eq!(totals(devnet.json(&["upload", &allocation, &disk.at("empty"), "/"])), nothing);
    assert_eq!(totals(devnet.json(&["download", &allocation, "/", &disk.at("top")])), nothing);
    for _ in 0..2 {
        assert_eq!(totals(devnet.json(&["upload", &allocation, &disk.at("empty/.")])), nothing);
    }
    assert_eq!(
        totals(devnet.json(&["download", &allocation, "/empty", &disk.at("copy")])),
        nothing
    );
    assert_eq!(read(&disk.0), tree(&[("copy/", ""), ("empty/", ""), ("top/", "")]));
}

#[test]
fn links_are_followed_and_loops_are_skipped_aloud() {
    let (devnet, allocation) = devnet();
    let disk = Scratch::with(&[
        ("beside", "far"),
        ("mine/a/file", "near"),
        ("mine/a/to-b", "-> ../b"),
        ("mine/b/to-a", "-> ../a"),
        ("mine/outward", "-> ../beside"),
        ("mine/here", "-> ."),
        ("mine/up", "-> .."),
        ("mine/itself", "-> itself"),
        ("mine/broken", "-> missing"),
    ]);
    assert!(Command::new("mkfifo").arg(disk.at("mine/pipe")).status().unwrap().success());

    let upload = devnet.run(&["upload", &allocation, &disk.at("mine")]);
    for skipped in ["a/to-b/to-a", "b/to-a/to-b", "here", "up", "itself", "broken", "pipe"] {
        upload.assert_refused(0, &format!("warning: skipped {}/{skipped}: ", disk.at("mine")));
    }
    devnet.json(&["download", &allocation, "/mine", &disk.at("copy")]);
    let expected =
        [("a/file", "near"), ("a/to-b/", ""), ("b/to-a/file", "near"), ("outward", "far")];
    assert_eq!(read(disk.at("copy")), tree(&expected));
    devnet.run(&["upload", &allocation, &disk.at("mine/itself")]).assert_refused(1, "mine/itself");
}

#[test]
fn links_that_multiply_are_refused_before_anything_is_sent() {
    let (devnet, allocation) = devnet();
    let disk = Scratch::with(&[]);
    (0..500).for_each(|file| disk.put(&format!("20/{file}"), ""));
    for level in 0..20 {
        for link in ["left", "right"] {
            disk.put(&format!("{level}/{link}"), &format!("-> ../{}", level + 1));
        }
    }
    let upload = devnet.run(&["upload", &allocation, &disk.at("0")]);
    upload.assert_refused(1, "repeat more than the limit of 100000 files and folders");
    assert_eq!(devnet.json(&["ls", &allocation]), json!([]));
}

#[test]
fn a_download_replaces_files_keeps_their_modes_and_leaves_the_rest() {
    let (devnet, allocation) = devnet();
    let disk = Scratch::with(&[
        ("mine/private", "new"),
        ("mine/fresh", "new"),
        ("copy/private", "old and longer"),
        ("copy/other", "old"),
        ("clash/fresh/", ""),
    ]);
    fs::set_permissions(disk.at("copy/private"), Permissions::from_mode(0o600)).unwrap();
    devnet.json(&["upload", &allocation, &disk.at("mine")]);

    let download = ["download", &allocation, "/mine", "."];
    assert!(
        devnet.command(&download).current_dir(disk.at("copy")).output().unwrap().status.success()
    );
    assert_eq!(
        read(disk.at("copy")),
        tree(&[("fresh", "new"), ("other", "old"), ("private", "new")])
    );
    let mode = |path| fs::metadata(disk.at(path)).unwrap().permissions().mode() & 0o777;
    assert_eq!((mode("copy/private"), mode("copy/fresh")), (0o600, mode("mine/fresh")));

    let clash = devnet.run(&["download", &allocation, "/mine", &disk.at("clash")]);
    clash.assert_refused(1, "1 of 2 files could not be downloaded");
    assert_eq!(read(disk.at("clash")), tree(&[("fresh/", ""), ("private", "new")]));
}

#[test]
fn a_link_that_is_named_as_the_target_is_written_through() {
    let (devnet, allocation) = devnet();
    let disk = Scratch::with(&[
        ("file", "new"),
        ("real", "old"),
        ("link", "-> real"),
        ("lost", "-> gone"),
    ]);
    devnet.json(&["upload", &allocation, &disk.at("file")]);
    devnet.json(&["download", &allocation, "/file", &disk.at("link")]);
    let refused = devnet.run(&["download", &allocation, "/file", &disk.at("lost")]);
    refused.assert_refused(1, "a link that leads nowhere");
    let expected = [("file", "new"), ("real", "new"), ("link", "-> real"), ("lost", "-> gone")];
    assert_eq!(read(&disk.0), tree(&expected));
}
