//! A wide folder's entries in few bytes: all that its hashes cover, with the names and sizes. A full listing
//! takes a kilobyte for each, and a change to one entry needs the others only closed.

use std::collections::BTreeMap;

use holdfast_base::{Hash, limits};

use super::{Kind, Summary, TreeNode};

/// A folder with more entries than this is wide.
pub const NARROW_ENTRIES: usize = 128;

/// Each entry is its kind, 0 for a file and 1 for a folder; its hash and meta hash; its size and actual size,
/// big-endian; the length of its name in one byte; and the name.
pub fn push(outline: &mut Vec<u8>, name: &str, summary: &Summary) {
    outline.push(u8::from(summary.kind == Kind::Folder));
    outline.extend_from_slice(&summary.hash.0);
    outline.extend_from_slice(&summary.meta_hash.0);
    outline.extend_from_slice(&summary.size.to_be_bytes());
    outline.extend_from_slice(&summary.actual_size.to_be_bytes());
    outline.push(name.len() as u8);
    outline.extend_from_slice(name.as_bytes());
}

const _: () = assert!(limits::NAME_BYTES <= u8::MAX as usize);

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

/// `None` if it is malformed, out of order or too long.
pub fn unpack(mut bytes: &[u8]) -> Option<BTreeMap<String, TreeNode>> {
    let mut entries = Vec::<(String, TreeNode)>::new();
    while let Some([kind]) = take(&mut bytes) {
        let summary = Summary {
            kind: *[Kind::File, Kind::Folder].get(usize::from(kind))?,
            hash: Hash(take(&mut bytes)?),
            meta_hash: Hash(take(&mut bytes)?),
            size: u64::from_be_bytes(take(&mut bytes)?),
            actual_size: u64::from_be_bytes(take(&mut bytes)?),
            ..Summary::default()
        };
        let [length] = take(&mut bytes)?;
        let name = str::from_utf8(bytes.split_off(..usize::from(length))?).ok()?;
        let follows = entries.last().is_none_or(|(last, _)| last.as_str() < name);
        if !follows || entries.len() == limits::FOLDER_ENTRIES {
            return None;
        }
        entries.push((name.to_owned(), TreeNode::Closed(summary)));
    }
    Some(entries.into_iter().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pack(entries: [(&str, &Summary); 2]) -> Vec<u8> {
        let mut outline = Vec::new();
        entries.into_iter().for_each(|(name, summary)| push(&mut outline, name, summary));
        outline
    }

    #[test]
    fn entries_come_back_and_no_part_or_disorder_of_them_does() {
        let file = Summary { kind: Kind::File, hash: Hash([1; 32]), size: 7, ..Summary::default() };
        let folder = Summary { meta_hash: Hash([2; 32]), actual_size: 9, ..Summary::default() };
        let packed = pack([("a", &file), ("é", &folder)]);
        let wanted = [("a".into(), TreeNode::Closed(file)), ("é".into(), TreeNode::Closed(folder))];
        assert_eq!((packed.len(), unpack(&packed)), (83 + 84, Some(wanted.into())));
        assert!((1..packed.len()).all(|end| end == 83 || unpack(&packed[..end]).is_none()));
        assert_eq!(unpack(&pack([("b", &file), ("a", &file)])), None);
    }
}
