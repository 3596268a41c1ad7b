//! The tags of a blobber's tables, which are declared in many files and share one key space.

use std::path::Path;
use std::{fs, io};

fn declared_tags(folder: &Path) -> io::Result<Vec<String>> {
    let mut tags = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            tags.extend(declared_tags(&path)?);
        } else {
            let source = fs::read_to_string(path)?;
            tags.extend(source.split("Table::new(0x").skip(1).map(|rest| rest[..2].to_owned()));
        }
    }
    Ok(tags)
}

#[test]
fn no_two_tables_have_the_same_tag() -> io::Result<()> {
    let blobber = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut tags = declared_tags(&blobber.join("src"))?;
    assert!(!tags.is_empty(), "no table was found in the source");
    tags.extend(declared_tags(&blobber.join("../lib/provider/src"))?);
    tags.sort();
    for pair in tags.windows(2) {
        assert_ne!(pair[0], pair[1], "two tables have this tag");
    }
    Ok(())
}
