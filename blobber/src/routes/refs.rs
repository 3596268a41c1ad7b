//! The routes that give many nodes of the tree at once.

use holdfast_base::{Result, Timestamp, ensure, limits};
use holdfast_http::{Reply, object};
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::{Ref, Target};
use holdfast_protocol::tree::Kind;
use schemars::JsonSchema;
use serde::Serialize;

use super::Call;
use crate::service::browse::RefTree;

#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct Numbered {
    /// Züs gives its row's number. This one follows from the path.
    id: u64,
    num_blocks: u64,
    #[serde(flatten)]
    entry: Ref,
}

fn numbered(entries: impl Iterator<Item = Ref>) -> Vec<Numbered> {
    let numbered = |entry: Ref| Numbered {
        // JavaScript reads 53 bits.
        id: entry.lookup_hash.leading_word() >> 11,
        num_blocks: entry.num_of_blocks,
        entry,
    };
    entries.map(numbered).collect()
}

impl Call<'_> {
    fn date(&self, field: &str) -> Result<Timestamp> {
        let date = self.fields.optional::<String>(field)?.map(|text| Timestamp::from_date(&text));
        Ok(date.transpose().map_err(|error| error.about(field))?.unwrap_or_default())
    }
}

/// A node and all below it, a page after `offsetPath` at a time. They are in order of path, or with
/// `refType=updated` of `updated_at` first.
pub fn refs(call: &Call<'_>) -> Result<impl Reply> {
    let reader = call.service.reader(&call.caller)?;
    let mut browser = call.browser()?;
    let fields = &call.fields;
    let order: String = fields.or_default("refType")?;
    ensure!(
        ["", "regular", "updated"].contains(&order.as_str()),
        "unsupported_route",
        "refType must be regular or updated; holdfast keeps no refs of what was deleted"
    );
    let date_of =
        |entry: &Ref| if order == "updated" { entry.updated_at } else { Timestamp::default() };
    let since = call.date("updatedDate")?;
    let level = call.count("level", 0)?;
    let limit = call.count("pageLimit", 100)?.min(limits::LISTING_ENTRIES);
    let kind: String = fields.or_default("fileType")?;
    let after_date =
        if order == "updated" { call.date("offsetDate")? } else { Timestamp::default() };
    let after: String = fields.or_default("offsetPath")?;
    let found = browser.find(&call.target()?, &reader)?;
    let mut refs = browser.flatten(&found, level)?;
    refs.retain(|entry| {
        (level == 0 || entry.level == level)
            && (kind.is_empty() || (kind == "f") == (entry.kind == Kind::File))
            && (since.0 == 0 || entry.updated_at > since)
    });
    refs.sort_by_key(date_of);
    let total_pages = refs.len().div_ceil(limit);
    refs.retain(|entry| (date_of(entry), &entry.path) > (after_date, &after));
    refs.truncate(limit);
    let owner = reader.held.allocation.owner_id;
    Ok(object! {
        total_pages: total_pages,
        offset_path: refs.last().map(|last| last.path.clone()).unwrap_or_default(),
        offset_date: refs.last().map(date_of).unwrap_or_default(),
        refs: numbered(refs.into_iter()),
        latest_write_marker: browser.version.and_then(|version| version.owners_marker(owner)),
    })
}

/// Files made since `from-date` on the owner's clock, newest first.
pub fn recent(call: &Call<'_>) -> Result<impl Reply> {
    let since = call.count("from-date", 0)? as u64;
    let offset = call.count("offset", 0)?;
    let limit = call.count("limit", 100)?.min(limits::LISTING_ENTRIES);
    let mut refs = call.everything()?;
    refs.retain(|entry| entry.kind == Kind::File && entry.created_at.0 >= since);
    refs.sort_by_key(|entry| std::cmp::Reverse(entry.created_at));
    let refs = numbered(refs.into_iter().skip(offset).take(limit));
    Ok(object! { offset: offset.saturating_add(refs.len()), refs: refs })
}

#[derive(Serialize, JsonSchema)]
struct Hashnode {
    #[serde(flatten)]
    entry: Ref,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    children: Vec<Hashnode>,
}

impl From<RefTree> for Hashnode {
    fn from(RefTree { meta_data, list }: RefTree) -> Self {
        Self { entry: meta_data, children: list.into_iter().map(Self::from).collect() }
    }
}

pub fn hashnode(call: &Call<'_>) -> Result<impl Reply> {
    let reader = call.as_owner()?;
    let mut browser = call.browser()?;
    let root = browser.find(&Target::Path(RemotePath::root()), &reader)?;
    Ok(Hashnode::from(browser.tree(&root, &|_| true)?))
}
