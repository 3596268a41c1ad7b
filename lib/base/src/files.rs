//! Reading the files that users write, and writing those that hold keys.

use std::fs::{File, OpenOptions};
use std::io::{ErrorKind, Read, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::{Error, Result, Wallet, limits, text};

/// A settings, scenario or wallet file, in any Unicode encoding.
pub fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    let limit = limits::TEXT_FILE_BYTES;
    let read = File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes));
    let text = match read.map_err(Error::usage) {
        Ok(length) if length as u64 > limit => {
            Err(Error::usage(format!("it is over the limit of {limit} bytes")))
        }
        read => read.and_then(|_| text::decode(&bytes)),
    };
    text.map_err(|error| error.about(path.display()))
}

pub fn read_wallet(path: &Path) -> Result<Wallet> {
    Wallet::read(&path.display().to_string(), &read_text(path)?)
}

pub fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    text::from_edited_json(&path.display().to_string(), &read_text(path)?)
}

fn create(path: &Path, options: &mut OpenOptions, text: &str) -> Result<()> {
    let mut file =
        options.write(true).create_new(true).open(path).map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => Error::invalid(
                "local_file",
                format!("{} exists, and its keys would be lost", path.display()),
            ),
            _ => Error::at(path)(error),
        })?;
    let written = file.write_all(text.as_bytes()).and_then(|()| file.sync_all());
    // Half a file would stand in the way of the next try.
    written.inspect_err(|_| _ = std::fs::remove_file(path)).map_err(Error::at(path))
}

/// Writes a new file of JSON that only its owner can read.
pub fn write_secret(secret: &impl Serialize, path: &Path) -> Result<()> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    create(path, &mut options, &format!("{:#}\n", json!(secret)))
}

pub fn write_new(text: &str, path: &Path) -> Result<()> {
    create(path, &mut OpenOptions::new(), text)
}
