//! A scenario's `network`, `settings` and `proofs`, and the names of its nodes.

use std::time::Duration;

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};
use holdfast_host::{Identity, NetworkOptions, NodeId, NodeKind};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::settings::{SettingEntry, Settings};

use super::file::{NetworkSection, ScenarioFile};
use super::proofs;
use super::reader::FieldReader;
use crate::plan::{Clock, Group};
use crate::play::LONGEST_STRIDE;

/// Later settings win: the file's, its choice of proofs, those that are given, and then the sweep's.
pub(super) fn read(
    reader: &FieldReader<'_>,
    file: &ScenarioFile,
    clock: Clock,
    groups: &[Group],
) -> Result<(NetworkOptions, Identity)> {
    let mut options = node_counts(reader, file.network.as_ref().unwrap_or(&Default::default()))?;
    make_room_for(groups, &mut options).map_err(|error| {
        let last = file.groups.iter().flatten().last();
        reader.error_at(last.map_or(1, |group| group.name.referenced.line()), error)
    })?;
    options.block_time = Duration::from_secs(clock.block_time.0);
    // Live time must keep up with the blocks, and with the long ones in which a time-out is waited for.
    let gap = if clock.skips { clock.block_time.max(LONGEST_STRIDE) } else { clock.block_time };
    if gap > Settings::default().chain.max_block_gap {
        options.sets.push(("chain.max_block_gap".into(), gap.to_string()));
    }
    options.sets.extend(settings(reader, file)?);
    if let Some(choice) = &file.proofs {
        options.sets.extend(reader.with(choice, proofs::only)?);
    }
    let swept = reader.sweep.iter().filter(|(name, _)| name.contains('.'));
    options.sets.extend(reader.given.sets.iter().chain(swept).cloned());
    let written = reader.parse(&file.protocol)?;
    let is_swept = file.protocol.as_ref().is_some_and(|text| text.value.trim().starts_with('$'));
    options.protocol = if is_swept { written } else { reader.given.protocol.or(written) };
    options.extensions = reader.given.extensions.clone();
    let identity = options.identity(None).map_err(|error| {
        Error::usage(error.to_string().replace("--", "network.")).about(reader.file_name)
    })?;
    Ok((options, identity))
}

/// A count that the file leaves out is that of the groups' members, if they have any.
fn make_room_for(groups: &[Group], options: &mut NetworkOptions) -> Result<()> {
    for (kind, count) in [
        (NodeKind::Blobber, &mut options.blobbers),
        (NodeKind::Validator, &mut options.validators),
        (NodeKind::Auditor, &mut options.auditors),
    ] {
        let members = groups.iter().filter(|it| it.kind == kind).map(|it| it.founders.len()).sum();
        if members > 0 && *count.get_or_insert(members) < members {
            let kind = kind.name();
            return Err(Error::usage(format!(
                "the groups have {members} {kind}s; raise network.{kind}s"
            )));
        }
    }
    Ok(())
}

fn node_counts(reader: &FieldReader<'_>, network: &NetworkSection) -> Result<NetworkOptions> {
    let count = |field| -> Result<Option<usize>> {
        Ok(reader.count(field, u32::MAX.into())?.map(|count| count as usize))
    };
    Ok(NetworkOptions {
        miners: count(&network.miners)?,
        sharders: count(&network.sharders)?,
        blobbers: count(&network.blobbers)?,
        validators: count(&network.validators)?,
        auditors: count(&network.auditors)?,
        ..NetworkOptions::default()
    })
}

fn settings(reader: &FieldReader<'_>, file: &ScenarioFile) -> Result<Vec<(String, String)>> {
    let Some(entries) = &file.settings else { return Ok(Vec::new()) };
    let mut sets = Vec::new();
    for SettingEntry { path, line, value } in entries.distinct(reader.file_name)? {
        let checked = |text: &str| reader.check_setting(path, text).map(|()| text.to_owned());
        let value = reader.on_line(*line, value.as_deref().unwrap_or_default(), checked)?;
        sets.push((path.clone(), value));
    }
    Ok(sets)
}

/// Whether the network's settings allow such an allocation, and its blobbers can hold it.
pub(super) fn check_demand(demand: Demand, identity: &Identity) -> Result<()> {
    demand.check(&identity.settings.chain)?;
    if demand.slots() > identity.blobbers as u64 {
        return Err(demand.shortage(identity.blobbers, Some("raise network.blobbers".into())));
    }
    Ok(())
}

pub(super) fn node_named(name: &str, identity: &Identity) -> Result<NodeId> {
    let Identity { miners, sharders, blobbers, validators, auditors, .. } = *identity;
    let count = |kind| match kind {
        NodeKind::Miner => miners,
        NodeKind::Sharder => sharders,
        NodeKind::Blobber => blobbers,
        NodeKind::Validator => validators,
        NodeKind::Auditor => auditors,
        NodeKind::Client => 0,
    };
    NodeId::named(name).filter(|node| node.index < count(node.kind)).ok_or_else(|| {
        let has = format!(
            "{miners} miners, {sharders} sharders, {blobbers} blobbers, {validators} validators and {auditors} auditors"
        );
        Error::usage(format!(
            "the network has no node `{}`; it has {has}, named like blobber01",
            excerpt(name)
        ))
    })
}
