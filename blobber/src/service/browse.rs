//! Reading the tree: listings, metadata, and the parts that the SDK rebuilds its root from.

use holdfast_base::wire::Base64;
use holdfast_base::{Error, Hash, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::{Caller, LatestMarkers, ListQuery, Listing, Ref, Target};
use holdfast_protocol::tree::{File, Kind, Summary, TreeNode, TreeSource, outline};
use schemars::JsonSchema;
use serde::Serialize;

use super::access::Reader;
use super::{Service, losses};
use crate::state::nodes::{NodeLoader, missing};
use crate::state::versions::{self, Version};

/// An open node, where it is, and what its folder knows of it.
pub(crate) struct FoundNode {
    pub path: RemotePath,
    pub node: TreeNode,
    /// `None` for a root that no marker names.
    pub summary: Option<Summary>,
}

impl FoundNode {
    pub fn into_file(self) -> Result<(RemotePath, File)> {
        let Self { path, node: TreeNode::File(file), .. } = self else {
            let cause = format!("{} is a folder, not a file", self.path);
            return Err(Error::invalid("invalid_path", cause));
        };
        Ok((path, *file))
    }
}

/// A node and the part of the tree below it that was asked for.
#[derive(Serialize, JsonSchema)]
pub(crate) struct RefTree {
    pub meta_data: Ref,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub list: Vec<RefTree>,
}

/// One version of an allocation's tree.
pub(crate) struct Browser<'a> {
    nodes: NodeLoader<'a>,
    pub version: Option<Version>,
    /// Whether the reader named the version, as holdfast's client does and the SDK does not.
    is_named: bool,
    /// The files whose shards it has lost, and that only the owner can rebuild.
    lost: Vec<RemotePath>,
    /// Whether it finds a wide folder without its entries, which then go into an outline.
    outlines: bool,
}

impl<'a> Browser<'a> {
    /// The version with this root, or else the latest.
    pub fn new(service: &Service<'a>, caller: &Caller, root: Option<Hash>) -> Result<Self> {
        let space = &service.blobber.space;
        let allocation = caller.allocation;
        let mut version = versions::latest(space, allocation)?;
        if root.is_some()
            && version.as_ref().is_none_or(|latest| latest.marker.allocation_root != root)
        {
            let kept = versions::newest(space, allocation, usize::MAX)?;
            let named = kept
                .into_iter()
                .find(|version| version.marker.allocation_root == root && !version.is_emptied);
            version =
                Some(named.ok_or_else(|| {
                    Error::invalid("version_gone", "that version is no longer kept")
                })?);
        }
        let nodes = NodeLoader::new(space, allocation);
        Ok(Self { nodes, version, is_named: root.is_some(), lost: Vec::new(), outlines: false })
    }

    /// Finds which files within `top` it has lost, among those that an auditor has reported.
    pub fn find_lost(
        &mut self,
        service: &Service<'_>,
        reader: &Reader,
        top: &RemotePath,
    ) -> Result<()> {
        if self.is_named || reader.grant.is_some() {
            return Ok(());
        }
        let Some(report) = losses::reported(service, &reader.held.slot)? else { return Ok(()) };
        for path in report.effort.lost.iter().map(|file| file.path.clone()) {
            if path.is_within(top)
                && let Some(FoundNode { node: TreeNode::File(file), .. }) = self.at(&path)?
                && !losses::is_sound(service, &report, &file.shard)?
            {
                self.lost.push(path);
            }
        }
        Ok(())
    }

    fn root(&self) -> Option<Summary> {
        self.version.as_ref()?.root
    }

    fn open(&mut self, path: RemotePath, summary: Option<Summary>) -> Result<FoundNode> {
        let node = summary
            .map(|summary| self.nodes.open(&path, &summary))
            .transpose()?
            .unwrap_or_default();
        Ok(FoundNode { path, node, summary })
    }

    /// For a node that is only to be described.
    fn open_bare(&self, path: RemotePath, summary: Summary) -> Result<FoundNode> {
        Ok(FoundNode { node: self.nodes.open_bare(&path, &summary)?, path, summary: Some(summary) })
    }

    /// The paths and summaries of what a folder holds.
    fn entries(found: &FoundNode) -> impl Iterator<Item = Result<(RemotePath, Summary)>> {
        Self::entries_from(found, 0)
    }

    fn entries_from(
        found: &FoundNode,
        first: usize,
    ) -> impl Iterator<Item = Result<(RemotePath, Summary)>> {
        let children =
            if let TreeNode::Folder(folder) = &found.node { Some(&folder.children) } else { None };
        children.into_iter().flat_map(|it| it.iter()).skip(first).filter_map(|(name, child)| {
            match child {
                TreeNode::Closed(summary) => {
                    Some(found.path.join(name).map(|path| (path, *summary)))
                }
                _ => None,
            }
        })
    }

    pub fn at(&mut self, path: &RemotePath) -> Result<Option<FoundNode>> {
        let Some(root) = self.root() else {
            return path.is_root().then(|| self.open(path.clone(), None)).transpose();
        };
        let summary = self.nodes.summary_at(root, path)?;
        let open = |summary| match self.outlines {
            true => self.open_bare(path.clone(), summary),
            false => self.open(path.clone(), Some(summary)),
        };
        summary.map(open).transpose()
    }

    /// `None` for anything but a wide folder.
    fn outline_of(&self, found: &FoundNode) -> Result<Option<Base64>> {
        let Some(summary) = found.summary.filter(|_| self.outlines) else { return Ok(None) };
        let mut packed = Vec::new();
        let mut count = 0;
        self.nodes.visit(&found.path, &summary, &mut |name, child| {
            outline::push(&mut packed, name, child);
            count += 1;
        })?;
        Ok((count > outline::NARROW_ENTRIES).then(|| Base64(packed.into())))
    }

    /// The node that a request names, if the reader may see it. A ticket's bearer is not told
    /// whether anything exists outside what it opens.
    pub fn find(&mut self, target: &Target, reader: &Reader) -> Result<FoundNode> {
        let path = match target {
            Target::Path(path) => Some(path.clone()),
            Target::Hash(hash) => self.nodes.path_of(*hash)?,
        };
        let found = path.as_ref().map(|path| self.at(path)).transpose()?.flatten();
        if let Some(grant) = &reader.grant {
            grant.check(
                path.as_ref().unwrap_or(&RemotePath::root()),
                found.as_ref().map(|found| &found.node),
            )?;
        }
        found.ok_or_else(|| match &path {
            Some(path) => missing(path),
            None => Error::invalid("invalid_path", "no file or folder has that path hash"),
        })
    }

    /// The SDK cannot use a shard that is lost, or that the owner has not signed. It is shown such a file, and
    /// the folders above it, with a meta hash that no other blobber has, so that its repair uploads it.
    pub fn describe(&self, found: &FoundNode) -> Ref {
        let mut summary = found.summary;
        let has_lost = self.lost.iter().any(|lost| lost.is_within(&found.path));
        let is_unusable =
            |summary: &&mut Summary| has_lost || (summary.unsigned > 0 && !self.is_named);
        if let Some(summary) = summary.as_mut().filter(is_unusable) {
            summary.meta_hash = summary.hash;
        }
        Ref::new(self.nodes.allocation, &found.path, &found.node, summary.as_ref())
    }

    pub fn files_in(&mut self, folder: &FoundNode) -> Result<Vec<(RemotePath, File)>> {
        let mut files = Vec::new();
        for entry in Self::entries(folder) {
            let (path, summary) = entry?;
            if summary.kind == Kind::File
                && let TreeNode::File(file) = self.nodes.open(&path, &summary)?
            {
                files.push((path, *file));
            }
        }
        Ok(files)
    }

    /// A node with the children of each folder that `expand` picks.
    pub fn tree(
        &mut self,
        found: &FoundNode,
        expand: &dyn Fn(&RemotePath) -> bool,
    ) -> Result<RefTree> {
        let mut list = Vec::new();
        if expand(&found.path) {
            for entry in Self::entries(found) {
                let (path, summary) = entry?;
                let child = match expand(&path) {
                    true => self.open(path, Some(summary))?,
                    false => self.open_bare(path, summary)?,
                };
                list.push(self.tree(&child, expand)?);
            }
        }
        // The SDK computes its next root from these, so their hashes are the true ones.
        Ok(RefTree {
            meta_data: Ref::new(
                self.nodes.allocation,
                &found.path,
                &found.node,
                found.summary.as_ref(),
            ),
            list,
        })
    }

    /// A node and all below it, down to `level` if that is not 0, sorted by path.
    pub fn flatten(&mut self, found: &FoundNode, level: usize) -> Result<Vec<Ref>> {
        let mut pending =
            vec![self.tree(found, &|path| level == 0 || path.parts().count() + 1 < level)?];
        let mut refs = Vec::new();
        while let Some(RefTree { meta_data, list }) = pending.pop() {
            refs.push(meta_data);
            pending.extend(list);
        }
        refs.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(refs)
    }
}

/// A file is listed as the one entry of its folder, which is the only shape that the SDK reads.
pub(crate) fn list(service: &Service<'_>, caller: &Caller, query: &ListQuery) -> Result<Listing> {
    let reader = service.lister(caller)?;
    let mut browser =
        Browser { outlines: query.outline, ..Browser::new(service, caller, query.root)? };
    let found = browser.find(&query.target, &reader)?;
    browser.find_lost(service, &reader, &found.path)?;
    let allocation_root = browser.root().map(|root| root.hash);
    if let Some(parent) = found.path.parent().filter(|_| found.node.kind() == Kind::File) {
        let mut meta_data = Ref::new(caller.allocation, &parent, &TreeNode::default(), None);
        meta_data.file_meta_hash = found.summary.map(|summary| summary.meta_hash);
        return Ok(Listing {
            allocation_root,
            meta_data,
            list: vec![browser.describe(&found)],
            outline: None,
        });
    }
    let outline = browser.outline_of(&found)?;
    let limit = if outline.is_some() { 0 } else { query.limit };
    let mut list = Vec::new();
    for entry in Browser::entries_from(&found, query.offset).take(limit) {
        let (path, summary) = entry?;
        let child = browser.open_bare(path, summary)?;
        list.push(browser.describe(&child));
    }
    Ok(Listing { allocation_root, meta_data: browser.describe(&found), list, outline })
}

pub(crate) fn latest_markers(service: &Service<'_>, caller: &Caller) -> Result<LatestMarkers> {
    let owner = service.owner(caller)?.allocation.owner_id;
    let mut kept = versions::newest(&service.blobber.space, caller.allocation, 2)?.into_iter();
    let Some(latest) = kept.next() else { return Ok(LatestMarkers::default()) };
    // A rollback cannot be undone, and the SDK knows that when both markers have one root.
    let previous = if latest.marker.is_rollback() { Some(latest.clone()) } else { kept.next() };
    Ok(LatestMarkers {
        sequence: latest.sequence,
        attested_marker: latest.is_foreign_to(owner).then(|| latest.marker.clone()),
        prev_write_marker: previous
            .filter(|_| !latest.is_foreign_to(owner))
            .and_then(|version| version.owners_marker(owner)),
        latest_write_marker: latest.owners_marker(owner),
    })
}
