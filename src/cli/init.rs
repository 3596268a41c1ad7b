//! `holdfast init`

use std::io::Write;
use std::path::{Path, PathBuf};

use holdfast_base::text::printable;
use holdfast_base::{Error, Result};
use holdfast_protocol::settings::DEFAULT_FILE;
use include_dir::{Dir, include_dir};
use serde_json::json;

use super::output::{Output, count};

static SCENARIOS: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/scenarios");
static STUDIES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/studies");

/// Returns false if something has that name already.
fn create(path: &Path, contents: &[u8]) -> std::io::Result<bool> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    let mut file = match std::fs::File::create_new(path) {
        Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => return Ok(false),
        file => file?,
    };
    // The next try would keep half a file.
    file.write_all(contents).inspect_err(|_| _ = std::fs::remove_file(path)).map(|()| true)
}

pub fn run(directory: &Path, out: Output) -> Result<()> {
    let mut files = vec![(PathBuf::from("sc.yaml"), DEFAULT_FILE.as_bytes())];
    for (name, folder) in [("scenarios", &SCENARIOS), ("studies", &STUDIES)] {
        files.extend(folder.files().map(|it| (Path::new(name).join(it.path()), it.contents())));
    }
    let mut written = Vec::new();
    let mut kept = Vec::new();
    for (name, contents) in files {
        let path = directory.join(&name);
        let is_new = create(&path, contents).map_err(Error::at(&path))?;
        if is_new {
            written.push(name);
        } else {
            kept.push(name);
        }
    }
    out.show(&json!({ "written": written, "kept": kept }), || {
        let left = match kept.len() {
            0 => String::new(),
            kept => format!(", and left {kept} that were there already"),
        };
        format!(
            "Wrote {} in `{}`{left}. From there, try:\n  \
             holdfast devnet --config sc.yaml\n  holdfast sim scenarios/lost-disk.yaml",
            count(written.len() as u64, "file"),
            printable(&directory.display().to_string())
        )
    })
}
