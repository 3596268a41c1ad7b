//! One text, as different editors and shells save it.

use std::path::{Path, PathBuf};

use holdfast_harness::Finished;
use tempfile::TempDir;

use crate::HOLDFAST;

pub fn forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    vec![
        ("UTF-16 from PowerShell", utf16(&windows, u16::to_le_bytes)),
        ("big-endian UTF-16", utf16(&windows, u16::to_be_bytes)),
        ("UTF-16 with no mark", utf16(text, u16::to_le_bytes)),
        ("UTF-8 from Notepad", windows.into()),
        ("old Mac line ends", text.replace('\n', "\r").into()),
        ("trailing blanks", format!("{}\n  \n", text.replace('\n', " \t \n")).into()),
        ("no last line end", text.trim_end().into()),
        ("comments", format!("# Zoë's\n{}", text.replace('\n', " # why: {\"\n")).into()),
        ("pasted from a web page", text.replace(' ', "\u{a0}").into()),
    ]
}

/// A file in a folder of its own, which goes when this is dropped.
pub struct Saved(TempDir, PathBuf);

impl Saved {
    pub fn new(name: &str, content: impl AsRef<[u8]>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        std::fs::write(&path, content).unwrap();
        Self(folder, path)
    }

    pub fn path(&self) -> &str {
        self.1.to_str().unwrap()
    }

    pub fn folder(&self) -> &Path {
        self.0.path()
    }
}

pub fn sim(scenario: impl AsRef<[u8]>) -> Finished {
    HOLDFAST.run(&["sim", Saved::new("my.yaml", scenario).path(), "--json"])
}

pub fn show_wallet(wallet: impl AsRef<[u8]>) -> Finished {
    HOLDFAST.run(&["wallet", "show", "--json", "--wallet", Saved::new("my.json", wallet).path()])
}

/// Starts a devnet that cannot come up, so that a file which is wrongly taken fails the test and
/// does not hang it.
pub fn check_config(config: impl AsRef<[u8]>) -> Finished {
    HOLDFAST.run(&[
        "devnet",
        "--port",
        "0",
        "--miners",
        "0",
        "--config",
        Saved::new("my.yaml", config).path(),
    ])
}
