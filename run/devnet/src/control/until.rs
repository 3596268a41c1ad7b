//! What mining can wait for.

use std::fmt::{self, Display};
use std::str::FromStr;

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{AllocationId, BlobberId, Error, Page, Result};
use holdfast_chain::contract::schema_alone;
use holdfast_host::NodeId;
use holdfast_host::routes::check_filter;
use holdfast_protocol::block::FinalBlock;
use holdfast_protocol::challenge::Outcome;
use holdfast_protocol::event::Event;
use holdfast_protocol::event_data::{data, label, subjects};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::receipt::EventFilter;
use holdfast_protocol::repair::{Cause, RepairState};
use serde_json::{Map, Value};

use crate::Network;

/// The blocks after which waiting is an error, by default.
pub const UNTIL_BLOCKS: u64 = 10_000;

/// Something that happens in a block.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Until {
    /// A slot is rebuilt, on a new holder or on one that had missed writes.
    Repaired,
    /// A challenge fails or expires.
    ChallengeFailed,
    /// An auditor takes a slot from its holder.
    Evicted,
    /// An auditor reports an epoch's audit of an allocation.
    Audited,
    /// An event with this tag, whose data has these fields. `allocation_id` and `blobber_id` do for any event
    /// that is about one.
    Event(String, Map<String, Value>),
}

const WORDS: [(&str, Until); 4] = [
    ("repaired", Until::Repaired),
    ("challenge_failed", Until::ChallengeFailed),
    ("evicted", Until::Evicted),
    ("audited", Until::Audited),
];

impl Display for Until {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Event(tag, fields) if fields.is_empty() => write!(f, "`{tag}`"),
            Self::Event(tag, _) => write!(f, "`{tag}` with those fields"),
            _ => WORDS
                .iter()
                .filter(|(_, it)| it == self)
                .try_for_each(|(word, _)| write!(f, "`{word}`")),
        }
    }
}

/// One of the four words, or an event's tag.
impl FromStr for Until {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let word = WORDS.into_iter().find(|(word, _)| *word == text).map(|(_, until)| until);
        Ok(word.unwrap_or_else(|| Self::Event(text.to_owned(), Map::new())))
    }
}

impl Until {
    /// From a word, or from an object with a `tag`.
    pub(crate) fn from_json(json: Value) -> Result<Self> {
        match json {
            Value::String(word) => word.parse(),
            Value::Object(mut fields) => match fields.remove("tag") {
                Some(Value::String(tag)) => Ok(Self::Event(tag, fields)),
                _ => Err(Error::usage("an object in `until` needs the `tag` of an event")),
            },
            _ => Err(Error::usage(format!("`until` is {}, or an object with a `tag`", words()))),
        }
    }

    /// What a user may have overlooked, if it never came.
    pub(super) fn hint(&self, network: &Network) -> String {
        let cause = match self {
            Self::Repaired => last_repair(network).ok(),
            Self::ChallengeFailed => network.why_no_challenges().ok().flatten(),
            Self::Evicted | Self::Audited | Self::Event(..) => None,
        };
        cause.map(|cause| format!("; {cause}")).unwrap_or_default()
    }

    /// Refuses what cannot happen, since waiting for it would hide the mistake.
    pub(super) fn resolve(&self, network: &Network) -> Result<Awaited> {
        if matches!(self, Self::Repaired | Self::Evicted | Self::Audited) && !has_auditor(network)?
        {
            return Err(Error::invalid(
                "not_reached",
                format!("{self} cannot happen: this network has no auditor"),
            ));
        }
        let Self::Event(tag, fields) = self else {
            return Ok(Awaited { until: self.clone(), allocation: None, blobber: None });
        };
        let filter = EventFilter { tag: Some(tag.clone()), ..EventFilter::default() };
        check_filter(&network.contracts, &filter).map_err(|error| {
            let hint = suggestion(tag, WORDS.iter().map(|(word, _)| *word));
            match hint.is_empty() {
                true => Error::usage(format!("until: {error}; it also takes {}", words())),
                false => Error::usage(format!("until: there is no `{}`{hint}", excerpt(tag))),
            }
        })?;
        let mut fields = fields.clone();
        for (name, value) in &mut fields {
            complete(network, name, value)?;
        }
        let mut subject =
            |name| fields.remove(name).map(|id| id.as_str().unwrap_or_default().to_owned());
        let allocation = subject("allocation_id").map(|id| id.parse()).transpose()?;
        let blobber = subject("blobber_id").map(|id| id.parse()).transpose()?;
        check_fields(network, tag, &fields)?;
        Ok(Awaited { until: Self::Event(tag.clone(), fields), allocation, blobber })
    }
}

fn has_auditor(network: &Network) -> Result<bool> {
    let _world = network.world.read();
    Ok(!network.nodes.auditors.is_empty() || !network.best_sharder()?.ring()?.auditors.is_empty())
}

fn last_repair(network: &Network) -> Result<String> {
    let _world = network.world.read();
    let newest = Page { limit: 1, newest_first: true, ..Page::FULL };
    let Some(repair) = network.best_sharder()?.repairs(None, newest)?.pop() else {
        return Ok("no slot has needed a repair".into());
    };
    let state = match repair.state {
        RepairState::Open => "is open, and may lack a blobber that can take the slot",
        RepairState::Lost => "found files lost",
        RepairState::Done => "was done before",
        RepairState::Dropped => "was dropped",
    };
    Ok(format!(
        "the last repair, of slot {} of allocation {}, {state}",
        repair.slot,
        repair.allocation.short()
    ))
}

fn words() -> String {
    WORDS.map(|(word, _)| word).join(", ")
}

fn complete(network: &Network, name: &str, value: &mut Value) -> Result<()> {
    let _world = network.world.read();
    match value.as_str().and_then(NodeId::named).and_then(|node| network.nodes.account(node)) {
        Some(account) => *value = account.to_string().into(),
        None => _ = network.nodes.index()?.complete_json(name, value)?,
    }
    Ok(())
}

/// All that a schema allows, if it lists that. Otherwise none.
fn values_of(schema: &Value) -> Vec<Value> {
    if let Some(choices) = schema["oneOf"].as_array() {
        let each = Vec::from_iter(choices.iter().map(values_of));
        return if each.iter().any(Vec::is_empty) { Vec::new() } else { each.concat() };
    }
    match (schema["enum"].as_array(), schema.get("const")) {
        (Some(values), _) => values.clone(),
        (None, Some(value)) => vec![value.clone()],
        (None, None) if schema["type"] == "boolean" => vec![true.into(), false.into()],
        (None, None) => Vec::new(),
    }
}

fn check_fields(network: &Network, tag: &str, fields: &Map<String, Value>) -> Result<()> {
    let kinds = network.contracts.iter().flat_map(|it| &it.events).filter(|kind| kind.tag == tag);
    let schemas = Vec::from_iter(kinds.map(|kind| schema_alone(kind.data)));
    let properties = schemas.iter().filter_map(|schema| schema["properties"].as_object());
    let known = Vec::from_iter(properties.flat_map(|all| all.keys().map(String::as_str)));
    for (name, wanted) in fields {
        let schema = schemas.iter().find_map(|schema| schema["properties"].get(name));
        let values = schema.map(values_of).unwrap_or_default();
        if !values.is_empty() && !values.contains(wanted) {
            let values = Vec::from_iter(values.iter().map(Value::to_string)).join(", ");
            let wanted = excerpt(&wanted.to_string());
            return Err(Error::usage(format!(
                "until: `{name}` is never {wanted}; it is one of {values}"
            )));
        }
    }
    let Some(unknown) =
        fields.keys().find(|name| !known.is_empty() && !known.contains(&name.as_str()))
    else {
        return Ok(());
    };
    let mut hint = suggestion(unknown, known.iter().copied());
    if hint.is_empty() {
        hint = format!("; it has {}", known.join(", "));
    }
    Err(Error::usage(format!("until: {tag} has no field `{}`{hint}", excerpt(unknown))))
}

/// An [`Until`] with whole ids.
pub(super) struct Awaited {
    until: Until,
    allocation: Option<AllocationId>,
    blobber: Option<BlobberId>,
}

/// An object needs only the wanted fields. A number may be wanted as text, which keeps all of its bits.
fn has(data: &Value, wanted: &Value) -> bool {
    match (data, wanted) {
        (_, Value::Object(fields)) => fields.iter().all(|(name, wanted)| has(&data[name], wanted)),
        (Value::Number(number), Value::String(text)) => number.to_string() == *text,
        _ => data == wanted,
    }
}

impl Awaited {
    pub fn is_met(&self, block: &FinalBlock, index: usize) -> bool {
        let event = &block.events[index];
        match (&self.until, event) {
            (Until::Repaired, Event::Repair(repair)) => repair.state == RepairState::Done,
            (Until::ChallengeFailed, Event::UpdateChallenge(_, ending)) => {
                !matches!(ending.outcome, Outcome::Passed | Outcome::Dropped)
            }
            (Until::Evicted, Event::Repair(repair)) => {
                repair.began == block.block.header.round
                    && repair.state == RepairState::Open
                    && repair.cause != Cause::WalkedAway
            }
            (Until::Audited, Event::Audit { .. }) => true,
            (Until::Event(tag, fields), _) if label(event).is_some_and(|(_, it)| it == tag) => {
                let (allocation, blobbers) = subjects(&block.events, index);
                let data: Value =
                    serde_json::from_str(&data(&block.events, index)).unwrap_or_default();
                self.allocation.is_none_or(|wanted| allocation == Some(wanted))
                    && self.blobber.is_none_or(|wanted| blobbers.contains(&wanted))
                    && fields.iter().all(|(name, wanted)| has(&data[name], wanted))
            }
            _ => false,
        }
    }
}
