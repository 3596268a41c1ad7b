//! Names stay text: on a blobber's disk, in headers, in the log and in the terminal.

use std::net::TcpStream;

use holdfast::{MIB, Result};
use holdfast_client::{Change, Client};
use holdfast_devnet::Network;
use holdfast_host::NetworkOptions;
use holdfast_protocol::allocation::Demand;

use crate::HOLDFAST;
use crate::folders::{Scratch, read};
use crate::relay::{receive, send};
use crate::watched::Watched;

/// It clears a screen in two ways, turns the text around and begins a new line.
const NAME: &str = "a\x1b[2J\u{9b}2J\u{202e}\r\nforged: <b>";
const SHOWN: &str = r"a\u{1b}[2J\u{9b}2J\u{202e}\r\nforged: <b>";

#[track_caller]
fn assert_inert(text: &str) {
    assert!(!text.contains(['\x1b', '\u{9b}', '\u{202e}', '\r']), "{text:?}");
    assert!(!text.contains("\nforged"), "{text:?}");
}

#[test]
fn a_name_cannot_steer_the_terminal_or_forge_a_line() {
    let devnet = Watched::start(&[], Some("trace"));
    let allocation = devnet.allocate("1", "0");
    let disk =
        Scratch::with(&[(&format!("{NAME}/{NAME}"), "x"), (&format!("{NAME}/{NAME}2"), "-> x")]);
    let local = disk.at(NAME);
    let remote = format!("/{NAME}");
    let file = format!("{remote}{remote}");
    let copy = format!("{local}/{NAME}");

    devnet.json(&["upload", &allocation, &local]);
    let listed = devnet.run(&["ls", &allocation, &remote, "--json"]);
    assert_eq!(listed.json()[0]["path"], file);
    assert_inert(&listed.stdout);

    for command in [
        &["upload", &allocation, &local][..],
        &["ls", &allocation],
        &["ls", &allocation, &remote],
        &["download", &allocation, &remote, &copy],
        &["rm", &allocation, &file],
        &["ls", &allocation, &remote],
        &["rm", &allocation, &file],
        &["wallet", "new", &format!("{local}/wallet")],
    ] {
        let finished = devnet.run(command);
        let printed = finished.stdout + &finished.stderr;
        assert!(printed.contains(SHOWN), "{command:?}: {printed:?}");
        assert_inert(&printed);
    }
    assert_inert(&devnet.log());
}

#[test]
fn a_name_in_the_log_stays_on_its_line() {
    let disk = Scratch::with(&[(NAME, "vestingsc: {}")]);
    let log = Watched::start(&["--config", &disk.at(NAME)], None).log();
    assert!(log.contains(SHOWN) && log.lines().count() == 1, "{log:?}");
}

#[test]
fn a_name_in_the_reason_for_a_failed_challenge_stays_text() {
    let disk = Scratch::with(&[(NAME, "some bytes")]);
    let devnet = Watched::start(&[], Some("trace"));
    devnet.json(&["upload", &devnet.allocate("1", "0"), &disk.at(NAME)]);
    let holder = &devnet.json(&["allocation", "list"])[0]["blobbers"][0];
    devnet.json(&["fault", holder.as_str().unwrap(), "corrupt", "--fraction", "1"]);
    devnet.json(&["mine", "10"]);

    let table = devnet.run(&["challenges"]).stdout;
    assert!(table.contains(SHOWN), "{table}");
    let demo = HOLDFAST.run(&["demo", &disk.at(NAME)]);
    assert_eq!(demo.code, Some(0), "{demo:?}");
    for text in [table, devnet.run(&["challenges", "--json"]).stdout, demo.stdout, devnet.log()] {
        assert_inert(&text);
    }
}

#[test]
fn a_name_in_a_request_never_reaches_the_headers_of_its_reply() {
    let devnet = Watched::start(&[], Some("trace"));
    let allocation = devnet.allocate("2", "4");
    let name: String = NAME.bytes().map(|byte| format!("%{byte:02X}")).collect();
    let owner = devnet.ready["wallets"][0]["client_id"].as_str().unwrap();
    let address = devnet.url.trim_start_matches("http://");
    for target in [
        format!("/{name}"),
        format!("/blobber01/v1/file/list/{name}"),
        format!("/blobber01/v1/file/list/{allocation}?path=/{name}/.."),
        format!("/blobber01/v1/file/list/{allocation}?path=/{name}&limit={name}"),
        format!("/v1/client/get/balance?client_id={name}"),
    ] {
        let stream = TcpStream::connect(address).unwrap();
        let request =
            format!("GET {target} HTTP/1.1\r\nhost: {address}\r\nx-app-client-id: {owner}\r\n");
        send(&stream, &request, b"").unwrap();
        let (head, body) = receive(&stream).unwrap();
        assert!(
            head.starts_with("HTTP/1.1 4") && !head.contains("forged") && !head.contains('%'),
            "{head}"
        );
        assert!(
            head.contains("content-type: application/json") && head.contains("nosniff"),
            "{head}"
        );
        assert!(serde_json::from_slice::<serde_json::Value>(&body).unwrap()["error"].is_string());
    }
    assert_inert(&devnet.log());
}

#[test]
fn a_blobber_names_the_files_on_its_disk_by_hash() -> Result<()> {
    let disk = Scratch::with(&[]);
    let data_dir = Some(disk.at("a/b").into());
    let network = Network::start(&NetworkOptions {
        blobbers: Some(1),
        data_dir,
        ..NetworkOptions::default()
    })?;
    let keys = network.keys(0)?;
    let link = network.link();
    let client = Client::new(&link, &keys);
    let allocation = client.allocate(Demand::at_any_price(1, 0, MIB), None)?.allocation.id;
    let names = [NAME, "..\\..\\up", "%2e%2e%2fup", "CON", &disk.at("absolute")];
    for name in names {
        client.write(allocation, vec![Change::bytes(name.parse()?, name.as_bytes())], &())?;
    }

    let stored = read(&disk.0);
    assert!(names.iter().all(|name| stored.values().any(|bytes| bytes == name)), "{stored:?}");
    for (path, _) in stored.iter().filter(|(_, bytes)| names.iter().any(|name| bytes == name)) {
        let name = path.strip_prefix("a/b/shards/blobber01/");
        assert!(name.is_some_and(|name| name.parse::<holdfast::Hash>().is_ok()), "{path}");
    }
    Ok(())
}
