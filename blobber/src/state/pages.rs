//! The entries of a wide folder, in pages that its versions share. A name decides whether a page ends with it,
//! so a change to one entry makes one new page.

use std::collections::BTreeMap;

use holdfast_base::{AllocationId, Error, Hash, Result};
use holdfast_protocol::tree::TreeNode;
use holdfast_store::{Draft, Table, View, decode, encode};

/// An allocation, and the hash of a page's bytes.
type PageKey = (AllocationId, Hash);
type Entries = Vec<(String, TreeNode)>;
/// The last name and the hash of each page of a folder, in order.
pub(super) type PageList = Vec<(String, Hash)>;

const PAGES: Table<PageKey, Entries> = Table::new(0x0a);
const REFERENCES: Table<PageKey, u64> = Table::new(0x0b);

const MEAN_ENTRIES: u64 = 64;
const MOST_ENTRIES: usize = 512;

fn ends_a_page(name: &str) -> bool {
    Hash::sha256(&[name.as_bytes()]).leading_word().is_multiple_of(MEAN_ENTRIES)
}

pub(super) fn save(
    draft: &mut Draft,
    allocation: AllocationId,
    children: &BTreeMap<String, TreeNode>,
) -> Result<PageList> {
    let entries = Vec::from_iter(children);
    let runs = entries.split_inclusive(|(name, _)| ends_a_page(name));
    let mut list = Vec::new();
    for page in runs.flat_map(|run| run.chunks(MOST_ENTRIES)) {
        let bytes = encode(page);
        let key = (allocation, Hash::sha256(&[&bytes]));
        let references = REFERENCES.get_or_default(draft, &key)?;
        if references == 0 {
            PAGES.put_raw(draft, &key, bytes);
        }
        REFERENCES.put(draft, &key, &references.saturating_add(1));
        list.extend(page.last().map(|(name, _)| ((*name).clone(), key.1)));
    }
    Ok(list)
}

/// Shows `visit` the entries of some pages, in order.
pub(super) fn visit(
    view: &dyn View,
    allocation: AllocationId,
    pages: &[(String, Hash)],
    visit: &mut dyn FnMut(&str, TreeNode),
) -> Result<()> {
    // A reader holds no lock, so its version may go while it reads.
    let gone = || Error::invalid("version_gone", "that version is no longer kept");
    for (_, hash) in pages {
        let page = PAGES.get_raw(view, &(allocation, *hash))?.ok_or_else(gone)?;
        let entries: Vec<(&str, TreeNode)> = decode(&page)?;
        entries.into_iter().for_each(|(name, node)| visit(name, node));
    }
    Ok(())
}

pub(super) fn load(
    view: &dyn View,
    allocation: AllocationId,
    list: &PageList,
) -> Result<BTreeMap<String, TreeNode>> {
    let mut entries = Vec::with_capacity(list.len() * MEAN_ENTRIES as usize);
    visit(view, allocation, list, &mut |name, node| entries.push((name.to_owned(), node)))?;
    Ok(entries.into_iter().collect())
}

/// Reads only the page that would have the name.
pub(super) fn find(
    view: &dyn View,
    allocation: AllocationId,
    list: &PageList,
    name: &str,
) -> Result<Option<TreeNode>> {
    let Some(page) = list.chunks(1).find(|page| page[0].0.as_str() >= name) else {
        return Ok(None);
    };
    let mut found = None;
    visit(view, allocation, page, &mut |entry, node| {
        if entry == name {
            found = Some(node);
        }
    })?;
    Ok(found)
}

pub(super) fn release(draft: &mut Draft, allocation: AllocationId, list: PageList) -> Result<()> {
    for key in list.into_iter().map(|(_, hash)| (allocation, hash)) {
        match REFERENCES.expect(draft, &key)?.saturating_sub(1) {
            0 => {
                REFERENCES.delete(draft, &key);
                PAGES.delete(draft, &key);
            }
            left => REFERENCES.put(draft, &key, &left),
        }
    }
    Ok(())
}
