//! What a download may leave on the disk when it is cut off, or a blobber lies.

use std::process::Stdio;
use std::sync::mpsc;

use serde_json::Value;

use crate::folders::{Scratch, read, tree};
use crate::relay::Relayed;

/// A file that takes two requests, and a folder to download it into.
fn large_file() -> (Relayed, String, Scratch) {
    let net = Relayed::start();
    let source = Scratch::with(&[("large", &"new ".repeat(1_100_000))]);
    let allocation = net.cli.allocate("1", "0");
    net.cli.json(&["upload", &allocation, &source.at("large")]);
    (net, allocation, Scratch::with(&BEFORE))
}

const BEFORE: [(&str, &str); 2] = [("link", "-> old"), ("old", "old")];

/// Whether this is a request for blocks, and not the first.
fn after_the_first_blocks() -> impl FnMut(&str) -> bool {
    let mut requests = 0;
    move |request| {
        let blocks = request.contains("/file/download/");
        requests += usize::from(blocks);
        blocks && requests > 1
    }
}

#[test]
fn a_download_that_fails_halfway_changes_nothing() {
    let (net, allocation, disk) = large_file();
    for target in ["new", "old", "link"] {
        let mut late = after_the_first_blocks();
        net.meddle(move |request, _| !late(request));
        let download = net.cli.run(&["download", &allocation, "/large", &disk.at(target)]);
        download.assert_refused(1, "/large needs 1 good shards and has 0");
        assert!(read(&disk.0) == tree(&BEFORE), "{target}");
    }
}

#[test]
fn a_download_that_is_killed_halfway_changes_nothing() {
    let (net, allocation, disk) = large_file();
    for target in ["new", "old", "link"] {
        let (halfway, reached) = mpsc::channel();
        let (killed, dead) = mpsc::channel();
        let mut late = after_the_first_blocks();
        let ended = halfway.clone();
        net.meddle(move |request, _| {
            !late(request) || (halfway.send(true).is_ok() && dead.recv().is_ok())
        });
        let mut command = net.cli.command(&["download", &allocation, "/large", &disk.at(target)]);
        let mut download = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut stdout = download.stdout.take().unwrap();
        std::thread::spawn(move || {
            std::io::copy(&mut stdout, &mut std::io::sink()).map(|_| ended.send(false))
        });

        assert!(reached.recv().unwrap(), "the download ended by itself");
        download.kill().and_then(|()| download.wait()).unwrap();
        killed.send(()).unwrap();

        let mut left = read(&disk.0);
        // Only Linux can write a file that has no name yet.
        left.retain(|name, _| cfg!(target_os = "linux") || !name.ends_with(".part"));
        assert!(left == tree(&BEFORE), "{target}: {:?}", left.keys());
    }
}

const MINE: [(&str, &str); 2] = [("file", "one"), ("folder/inner", "two")];

fn with_folder(parity: &str) -> (Relayed, String) {
    let net = Relayed::start();
    let source = Scratch::with(&MINE);
    let allocation = net.cli.allocate("1", parity);
    net.cli.json(&["upload", &allocation, &source.at(""), "/mine"]);
    (net, allocation)
}

/// Makes the blobbers whose URL has `blobber` in it give another name and path to one entry.
fn rename(net: &Relayed, blobber: &str, entry: &'static str, name: &str) {
    let blobber = blobber.to_owned();
    let name = name.to_owned();
    net.meddle(move |request, body| {
        if request.contains(&blobber) && request.contains("/file/list/") {
            let mut listing: Value = serde_json::from_slice(body).unwrap();
            let entries = listing["list"].as_array_mut().into_iter().flatten();
            for listed in entries.filter(|listed| listed["name"] == entry) {
                listed["name"] = name.as_str().into();
                listed["path"] = name.as_str().into();
            }
            *body = listing.to_string().into();
        }
        true
    });
}

#[test]
fn no_listing_leads_a_download_out_of_its_target() {
    let (net, allocation) = with_folder("0");
    let disk = Scratch::with(&[("a/b/target/", ""), ("a/b/precious", "mine")]);
    let before = read(&disk.0);
    let absolute = disk.at("a/b/precious");
    for entry in ["file", "folder", "inner"] {
        for name in ["..", "../precious", "../../precious", "x/../../y", &absolute, ".", "", "x\0"]
        {
            rename(&net, "/blobber", entry, name);
            let download = net.cli.run(&["download", &allocation, "/mine", &disk.at("a/b/target")]);
            download.assert_refused(1, "cannot be the name of a file or folder");
            assert_eq!(read(&disk.0), before, "{entry} as {name}");
        }
        rename(&net, "/blobber", entry, "harmless");
        let download = net.cli.run(&["download", &allocation, "/mine", &disk.at("a/b/target")]);
        download.assert_refused(1, "no blobber that holds the latest version can list /mine");
        assert_eq!(read(&disk.0), before);
    }
}

#[test]
fn one_blobber_that_lies_about_names_does_not_spoil_a_download() {
    let (net, allocation) = with_folder("5");
    for (liar, name) in [("blobber01", ".."), ("blobber01", "harmless"), ("blobber06", "harmless")]
    {
        let disk = Scratch::with(&[]);
        rename(&net, liar, "folder", name);
        net.cli.json(&["download", &allocation, "/mine", &disk.at("copy")]);
        assert_eq!(read(&disk.0), tree(&[("copy/file", "one"), ("copy/folder/inner", "two")]));
    }
}

#[test]
fn a_link_inside_the_target_does_not_lead_a_download_out() {
    let (net, allocation) = with_folder("0");
    for (link, target) in
        [("folder", "-> ../away"), ("file", "-> ../away/inner"), ("file", "-> ../away/new")]
    {
        let disk = Scratch::with(&[("away/inner", "mine"), (&format!("copy/{link}"), target)]);
        let download = net.cli.run(&["download", &allocation, "/mine", &disk.at("copy")]);
        download.assert_refused(1, "is a link, which a download does not follow");
        assert_eq!(read(disk.at("away")), tree(&[("inner", "mine")]));
    }
}
