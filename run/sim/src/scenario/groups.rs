//! A scenario's `groups`, `links` and `costs`.

use std::collections::BTreeMap;

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::units::{Size, parse_duration};
use holdfast_base::{Error, Result};
use holdfast_devnet::LinkSpeed;
use holdfast_host::{Identity, NodeId, NodeKind};

use super::file::{CostsSection, Field, GroupEntry, ScenarioFile};
use super::reader::FieldReader;
use crate::plan::{Group, Profile};

const MAX_GROUPS: u64 = 1000;
const MAX_MEMBERS: u64 = 20_000;

fn link(reader: &FieldReader<'_>, fields: [&Field; 2], usual: LinkSpeed) -> Result<LinkSpeed> {
    let per_second = |text: &str| match text.trim_end_matches("/s").parse()? {
        Size(0) => Err(Error::usage("a link carries at least a byte in a second")),
        Size(bytes) => Ok(bytes),
    };
    let micros = |text: &str| parse_duration(text).map(|span| span.as_micros() as u64);
    let [bandwidth, latency] = fields.map(Option::as_ref);
    let bandwidth = bandwidth.map(|text| reader.with(text, per_second)).transpose()?;
    let latency = latency.map(|text| reader.with(text, micros)).transpose()?;
    Ok(LinkSpeed {
        bandwidth: bandwidth.or(usual.bandwidth),
        latency_micros: latency.unwrap_or(usual.latency_micros),
    })
}

fn priced(
    reader: &FieldReader<'_>,
    costs: Option<&CostsSection>,
    usual: Profile,
) -> Result<Profile> {
    let Some(costs) = costs else { return Ok(usual) };
    Ok(Profile {
        disk_price: reader.parse(&costs.disk)?.unwrap_or(usual.disk_price),
        traffic_price: reader.parse(&costs.traffic)?.unwrap_or(usual.traffic_price),
        ..usual
    })
}

/// The profile of a node that is in no group, and the client's link.
pub(super) fn usual(reader: &FieldReader<'_>, file: &ScenarioFile) -> Result<(Profile, LinkSpeed)> {
    let mut profile = priced(reader, file.costs.as_ref(), Profile::default())?;
    let Some(links) = &file.links else { return Ok((profile, profile.link)) };
    profile.link = link(reader, [&links.bandwidth, &links.latency], profile.link)?;
    Ok((profile, link(reader, [&links.client, &None], profile.link)?))
}

fn all_of(kind: NodeKind) -> String {
    format!("{}s", kind.name())
}

fn check_name(reader: &FieldReader<'_>, name: &str, known: &[Group]) -> Result<()> {
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
    if name.len() > 32 || !name.starts_with(char::is_alphabetic) || !name.chars().all(is_plain) {
        let cause =
            "a group's name is up to 32 small letters, digits and _, and begins with a letter";
        return Err(Error::usage(cause));
    }
    let is_taken = known.iter().any(|group| group.name == name || group.family == name)
        || NodeId::named(name).is_some()
        || NodeKind::ROLES.map(all_of).iter().any(|it| it == name)
        || reader.contracts.iter().any(|contract| contract.name == name);
    if is_taken {
        return Err(Error::usage(format!("`{name}` already names a group, a node or a contract")));
    }
    Ok(())
}

fn kind_and_size(reader: &FieldReader<'_>, entry: &GroupEntry) -> Result<(NodeKind, usize)> {
    let (kind, field) = match (&entry.blobbers, &entry.validators, &entry.auditors) {
        (Some(_), None, None) => (NodeKind::Blobber, &entry.blobbers),
        (None, Some(_), None) => (NodeKind::Validator, &entry.validators),
        (None, None, Some(_)) => (NodeKind::Auditor, &entry.auditors),
        _ => {
            let cause = "a group has just one of `blobbers`, `validators` and `auditors`";
            return Err(reader.error_at(entry.name.referenced.line(), cause));
        }
    };
    Ok((kind, reader.count(field, MAX_MEMBERS)?.unwrap_or(0) as usize))
}

/// The file's own groups. Each takes the next nodes of its kind.
pub(super) fn read(
    reader: &FieldReader<'_>,
    file: &ScenarioFile,
    usual: Profile,
) -> Result<Vec<Group>> {
    let mut groups = Vec::new();
    let mut taken = BTreeMap::<NodeKind, usize>::new();
    for entry in file.groups.iter().flatten() {
        let family = &entry.name.value;
        let at_line = |error: Error| reader.error_at(entry.name.referenced.line(), error);
        check_name(reader, family, &groups).map_err(at_line)?;
        let (kind, size) = kind_and_size(reader, entry)?;
        let link = link(reader, [&entry.bandwidth, &entry.latency], usual.link)?;
        let profile = Some(priced(reader, entry.costs.as_ref(), Profile { link, ..usual })?);
        let settings = entry.settings.as_ref().map(|it| reader.settings(it, Some(kind)));
        let settings = settings.transpose()?.unwrap_or_default();
        let copies = reader.count(&entry.copies, MAX_GROUPS)?;
        for copy in 1..=copies.unwrap_or(1) {
            let name = copies.map_or(family.clone(), |_| format!("{family}{copy}"));
            copies.map_or(Ok(()), |_| check_name(reader, &name, &groups).map_err(at_line))?;
            let next = taken.entry(kind).or_default();
            let founders = (*next..*next + size).map(|index| kind.at(index)).collect();
            *next += size;
            if groups.len() as u64 == MAX_GROUPS || *next as u64 > MAX_MEMBERS {
                let cause = format!("the limits are {MAX_GROUPS} groups and {MAX_MEMBERS} members");
                return Err(at_line(Error::usage(cause)));
            }
            let settings = settings.clone();
            groups.push(Group { name, family: family.clone(), kind, founders, settings, profile });
        }
    }
    Ok(groups)
}

/// `blobbers`, `validators` and so on.
pub(super) fn of_each_kind(identity: &Identity) -> [Group; 5] {
    NodeKind::ROLES.map(|kind| Group {
        name: all_of(kind),
        family: all_of(kind),
        kind,
        founders: (0..identity.count(kind)).map(|index| kind.at(index)).collect(),
        settings: Vec::new(),
        profile: None,
    })
}

/// The places of a group, or of all its copies.
pub(super) fn named(name: &str, groups: &[Group]) -> Result<Vec<usize>> {
    let is_meant = |place: &usize| groups[*place].name == name || groups[*place].family == name;
    let found = Vec::from_iter((0..groups.len()).filter(is_meant));
    if found.is_empty() {
        let hint = suggestion(name, groups.iter().map(|group| group.family.as_str()));
        return Err(Error::usage(format!("there is no group `{}`{hint}", excerpt(name))));
    }
    Ok(found)
}
