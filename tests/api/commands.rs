//! Short ids, `init`, completions and colour.

use std::process::Command;

use holdfast_protocol::calls::STORAGE;
use serde_json::{Value, json};

use crate::HOLDFAST;

#[test]
fn a_prefix_or_a_name_does_wherever_an_id_does() {
    let devnet = HOLDFAST.devnet(&["--automine"]);
    let made = devnet.cli(&["allocation", "new"]).json();
    let (id, blobber) = (made["id"].as_str().unwrap(), &devnet.ready["blobbers"][0]["id"]);
    let short = &id[..6];
    let blobbers_start = &blobber.as_str().unwrap()[..8];
    for command in [
        &["upload", short, "LICENSE-MIT"][..],
        &["ls", short],
        &["check", short],
        &["group", short],
        &["audits", "--allocation", short],
        &["repairs", "--allocation", short],
        &["challenges", "--allocation", short, "--blobber", blobbers_start],
        &["allocation", "fund", short, "1"],
        &["send", "auditor01", "1"],
        &["rm", short, "/LICENSE-MIT"],
    ] {
        devnet.cli(command).json();
    }
    assert_eq!(devnet.cli(&["allocation", "show", short]).json()["id"], id);
    assert_eq!(devnet.cli(&["balance", blobbers_start]).json()["client_id"], *blobber);
    assert_eq!(devnet.cli(&["fault", blobbers_start, "clear"]).json()["node"], "blobber01");
    assert_eq!(devnet.screst(&format!("allocation?allocation={short}"))["id"], id);
    assert_eq!(devnet.screst("getBlobber?blobber_id=blobber01")["id"], *blobber);

    devnet.cli(&["ls", blobbers_start]).assert_refused(1, "no allocation has an id that begins");
    devnet.cli(&["ls", "photos"]).assert_refused(2, "not an id");
    // Seventeen blocks cannot all begin with different digits.
    devnet.cli(&["mine", "17"]).json();
    let ambiguous =
        ('a'..='f').map(String::from).chain((0..10).map(|n| format!("0x{n}"))).any(|digit| {
            let path = format!("/v1/screst/{STORAGE}/block?block_hash={digit}");
            devnet.call("GET", &path, &Value::Null).1["code"] == "ambiguous_id"
        });
    assert!(ambiguous);
}

#[test]
fn init_writes_files_that_work_and_replaces_none() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join("new").join(name).to_str().unwrap().to_owned();
    let first = HOLDFAST.run(&["--json", "init", &at("")]).json();
    assert_eq!((&first["written"][0], &first["kept"]), (&json!("sc.yaml"), &json!([])));
    for name in first["written"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()) {
        assert_eq!(std::fs::read(at(name)).unwrap(), std::fs::read(name).unwrap());
    }
    HOLDFAST.devnet(&["--automine", "--config", &at("sc.yaml")]);

    std::fs::write(at("sc.yaml"), "mine").unwrap();
    std::fs::remove_file(at("scenarios/honest.yaml")).unwrap();
    assert_eq!(
        HOLDFAST.run(&["--json", "init", &at("")]).json()["written"],
        json!(["scenarios/honest.yaml"])
    );
    assert_eq!(std::fs::read_to_string(at("sc.yaml")).unwrap(), "mine");
    HOLDFAST.run(&["init", &at("sc.yaml")]).assert_refused(1, "sc.yaml");
}

#[test]
fn bash_completes_a_command_and_its_flag() {
    let script = HOLDFAST.run(&["completions", "bash"]).stdout;
    let ask = "COMP_WORDS=(holdfast devnet --autom); COMP_CWORD=2; _holdfast holdfast --autom devnet; echo $COMPREPLY";
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("script"), format!("{script}\n{ask}")).unwrap();
    let answer = Command::new("bash").arg(folder.path().join("script")).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&answer.stdout), "--automine\n");
}

#[test]
fn no_color_wins_over_a_forced_colour() {
    let has_colour = |no_color: &str| {
        let mut command = Command::new(HOLDFAST.0);
        let help = command.arg("--help").env("CLICOLOR_FORCE", "1").env("NO_COLOR", no_color);
        help.output().unwrap().stdout.contains(&0x1b)
    };
    assert_eq!((has_colour(""), has_colour("1")), (true, false));
}

#[test]
fn a_closed_pipe_is_no_error() {
    for arguments in [&["completions", "zsh"][..], &["wallet", "new"], &["--help"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let ended = Command::new(HOLDFAST.0).args(arguments).stdout(writer).output().unwrap();
        assert!(ended.status.success() && ended.stderr.is_empty(), "{ended:?}");
    }
}
