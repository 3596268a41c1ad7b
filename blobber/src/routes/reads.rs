//! The routes that read files, folders and markers.

use holdfast_base::wire::{OrBlank, to_json};
use holdfast_base::{Error, Hash, Result, limits};
use holdfast_http::{Binary, Either, Json, Reply, Response};
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::{BlockQuery, ListQuery, ProvenBlocks, Ref, Target, header};
use holdfast_protocol::peers::BlobberApi;
use holdfast_protocol::tree::TreeNode;
use schemars::JsonSchema;
use serde::Serialize;

use super::Call;
use crate::service::access::Reader;
use crate::service::browse::{Browser, FoundNode, RefTree};
use crate::state::file_stats::{FILE_STATS, FileStats};
use crate::state::versions;

/// Tells the SDK to chain its markers' hashes.
const MARKER_VERSION: &str = "v2";

#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct Versioned<T> {
    #[serde(flatten)]
    body: T,
    version: &'static str,
}

fn versioned<T: Json>(body: T) -> Result<Versioned<T>> {
    Ok(Versioned { body, version: MARKER_VERSION })
}

impl Call<'_> {
    pub(super) fn browser(&self) -> Result<Browser<'_>> {
        Browser::new(self.service, &self.caller, None)
    }

    pub(super) fn as_owner(&self) -> Result<Reader> {
        let held = self.service.owner(&self.caller)?;
        Ok(Reader { client: held.allocation.owner_id, held, grant: None })
    }

    pub(super) fn everything(&self) -> Result<Vec<Ref>> {
        let reader = self.as_owner()?;
        let mut browser = self.browser()?;
        let root = browser.find(&Target::Path(RemotePath::root()), &reader)?;
        browser.flatten(&root, 0)
    }

    /// A count from the query, where the SDK sends 0 or -1 for no preference.
    pub(super) fn count(&self, field: &str, default: usize) -> Result<usize> {
        let count: i64 = self.fields.or_default(field)?;
        Ok(usize::try_from(count).ok().filter(|count| *count > 0).unwrap_or(default))
    }
}

pub fn latest_markers(call: &Call<'_>) -> Result<impl Reply> {
    versioned(call.service.latest_markers(&call.caller)?)
}

pub fn latest_read_marker(call: &Call<'_>) -> Result<impl Reply> {
    call.service.latest_read_marker(&call.caller)
}

pub fn list(call: &Call<'_>) -> Result<impl Reply> {
    let offset = call.count("offset", 0)?;
    let limit = call.count("limit", limits::FOLDER_ENTRIES)?;
    let query = ListQuery {
        target: call.target()?,
        root: call.headers.optional(header::ROOT)?,
        offset,
        limit,
        outline: call.fields.or_default("outline")?,
    };
    call.service.list(&call.caller, &query)
}

/// One node, or with `name` every node whose name holds that text.
pub fn meta(call: &Call<'_>) -> Result<impl Reply> {
    if let Some(name) = call.fields.optional::<String>("name")? {
        let named = call.everything()?.into_iter().filter(|entry| entry.name.contains(&name));
        return Ok(Either::Right(Vec::from_iter(named.take(limits::LISTING_ENTRIES))));
    }
    let reader = call.service.reader(&call.caller)?;
    let mut browser = call.browser()?;
    let found = browser.find(&call.target()?, &reader)?;
    browser.find_lost(call.service, &reader, &found.path)?;
    Ok(Either::Left(browser.describe(&found)))
}

pub fn stats(call: &Call<'_>) -> Result<impl Reply> {
    #[derive(Serialize, JsonSchema)]
    struct Stats {
        #[serde(flatten)]
        entry: Ref,
        #[serde(flatten)]
        counts: FileStats,
        num_of_updates: u64,
        write_marker_txn: String,
    }
    let reader = call.as_owner()?;
    let mut browser = call.browser()?;
    let found = browser.find(&call.target()?, &reader)?;
    // zbox tells a folder from a file by this refusal.
    let TreeNode::File(file) = &found.node else {
        return Err(Error::invalid("invalid_parameters", "Path is not a file."));
    };
    let entry = browser.describe(&found);
    let space = &call.service.blobber.space;
    let allocation = call.caller.allocation;
    // Any redeemed marker from the one that wrote the file on covers it.
    let written = found.summary.map_or(0, |summary| summary.version);
    let kept = versions::newest(space, allocation, usize::MAX)?
        .into_iter()
        .filter(|version| version.sequence >= written);
    let redeemed =
        kept.filter_map(|version| version.redeemed).next_back().map(|(_, transaction)| transaction);
    Ok(Stats {
        counts: FILE_STATS.get_or_default(space, &(allocation, Hash::of(&entry.file_id)))?,
        num_of_updates: file.updates.saturating_add(1),
        write_marker_txn: OrBlank(&redeemed).to_string(),
        entry,
    })
}

fn with_marker(
    mut browser: Browser<'_>,
    reader: &Reader,
    top: &FoundNode,
    expand: &dyn Fn(&RemotePath) -> bool,
) -> Result<impl Reply + use<>> {
    #[derive(Serialize, JsonSchema)]
    #[schemars(inline)]
    struct Marked<M> {
        #[serde(flatten)]
        tree: RefTree,
        latest_write_marker: M,
    }
    let tree = browser.tree(top, expand)?;
    let latest_write_marker =
        browser.version.and_then(|version| version.owners_marker(reader.client));
    versioned(Marked { tree, latest_write_marker })
}

/// The root, with every folder opened that is one of `paths` or above one.
pub fn reference_path(call: &Call<'_>) -> Result<impl Reply> {
    let reader = call.as_owner()?;
    let mut browser = call.browser()?;
    let paths: Vec<RemotePath> = match call.fields.optional("path")? {
        Some(path) => vec![path],
        // The SDK spells the top folder as an empty string here.
        None => call
            .fields
            .json::<Vec<String>>("paths")?
            .iter()
            .map(|path| format!("/{path}").parse())
            .collect::<Result<_>>()?,
    };
    let root = browser.find(&Target::Path(RemotePath::root()), &reader)?;
    with_marker(browser, &reader, &root, &|folder| paths.iter().any(|path| path.is_within(folder)))
}

pub fn object_tree(call: &Call<'_>) -> Result<impl Reply> {
    let reader = call.as_owner()?;
    let path: RemotePath = call.fields.required("path")?;
    let mut browser = call.browser()?;
    let found = browser
        .at(&path)?
        .ok_or_else(|| Error::not_found(format!("there is no file or folder {path}")))?;
    with_marker(browser, &reader, &found, &|_| true)
}

pub fn download(call: &Call<'_>) -> Result<impl Reply> {
    let headers = &call.headers;
    let query = BlockQuery {
        target: Target::Hash(headers.required(header::PATH_HASH)?),
        root: headers.optional(header::ROOT)?,
        first: headers.or_default(header::FIRST_BLOCK)?,
        count: headers.optional(header::BLOCK_COUNT)?.unwrap_or(1),
        thumbnail: headers.or_default::<String>(header::MODE)? == "thumbnail",
    };
    let wrapped = headers.or_default("x-verify-download")?;
    let beside = headers.or_default(header::PROOF)?;
    let blocks = call.service.download(&call.caller, &query)?;
    if wrapped {
        return Ok(Either::Left(ProvenBlocks::new(&blocks.proof, blocks.data)));
    }
    let mut bytes = Response::bytes(blocks.data);
    if beside {
        let proof = ProvenBlocks::new(&blocks.proof, Default::default());
        bytes = bytes.header(header::PROOF, to_json(&proof));
    }
    Ok(Either::Right(Binary(bytes)))
}
