//! What one entry of a scenario's timeline does.

use holdfast_base::units::Size;
use holdfast_base::{Error, Result};
use holdfast_devnet::{Fault, FaultForm, PARTITION, SLOWEST_MS};
use holdfast_host::{Identity, NodeId, NodeKind};

use super::call;
use super::file::{KeepsSection, TimelineEntry};
use super::network::node_named;
use super::reader::FieldReader;
use crate::plan::{Action, FileSizes, Injection};

const MAX_CHECKED_CHUNKS: u64 = 1_000_000;
const MAX_JOINING: u64 = 1000;
const ONE_ACTION: &str = "each entry has just one of `fault`, `call`, `warp`, `set`, `stake`, `join`, `leave`, `check` and `keeps`";
const WRONG_TARGET: &str = "each entry has a target that fits: `stake` and `set` take providers, `join` a `group` of \
    them, `check` and `keeps` blobbers, and only a provider can be replaced";

impl Action {
    /// Whether it gives a fault that lasts until it is cleared.
    pub(super) fn can_end(&self) -> bool {
        use Fault::{Bitrot, Corrupt, Lose, Partial, Wipe};
        match self {
            Self::Inject(it) => {
                !matches!(it.fault, Lose(_) | Corrupt(_) | Partial(_) | Wipe | Bitrot)
            }
            other => matches!(other, Self::Partition(_)),
        }
    }
}

pub(super) struct ActionReader<'a> {
    pub reader: &'a FieldReader<'a>,
    pub entry: &'a TimelineEntry,
    pub line: u64,
    pub identity: &'a Identity,
    pub allocations: u64,
    pub target: Option<NodeKind>,
}

impl ActionReader<'_> {
    fn refusal(&self, cause: impl std::fmt::Display) -> Error {
        self.reader.error_at(self.line, cause)
    }

    fn check_fields(&self) -> Result<()> {
        let entry = self.entry;
        if entry.call.is_none()
            && (entry.input.is_some() || entry.value.is_some() || entry.from.is_some())
        {
            return Err(self.refusal("`input`, `value` and `from` go with a `call`"));
        }
        let is_aimed = entry.allocation.is_some() || entry.path.is_some() || entry.peers.is_some();
        let has_options =
            entry.fraction.is_some() || entry.ms.is_some() || entry.strategy.is_some();
        let takes_none = entry.set.is_some()
            || entry.keeps.is_some()
            || entry.join.is_some()
            || entry.leave.is_some();
        if (is_aimed && entry.fault.as_ref().is_none_or(|it| it.value == "clear"))
            || (has_options && takes_none)
        {
            return Err(self.refusal(
                "`fraction`, `ms`, `strategy`, `allocation`, `path` and `peers` go with a `fault`",
            ));
        }
        let Self {
            entry: TimelineEntry { fault, warp, stake, check, call, join, leave, .. }, ..
        } = self;
        let named = [fault, warp, stake, check, call, join, leave].into_iter().flatten().count();
        match named + entry.set.iter().count() + entry.keeps.iter().count() {
            1 => Ok(()),
            _ => Err(self.refusal(ONE_ACTION)),
        }
    }

    pub fn read(&self) -> Result<Action> {
        let Self { reader, entry, target, .. } = *self;
        self.check_fields()?;
        if let Some(function) = &entry.call {
            return call::read(reader, entry, function, self.identity).map(Action::Call);
        }
        if let Some(kind) = reader.parse(&entry.fault)? {
            return self.fault(kind);
        }
        let is_provider = target.is_some_and(NodeKind::is_provider);
        let is_blobber = target == Some(NodeKind::Blobber);
        let (action, fits) = if let Some(span) = reader.parse(&entry.warp)? {
            (Action::Warp(span), entry.group.is_none() && entry.each.is_none())
        } else if let Some(tokens) = reader.parse(&entry.stake)? {
            self.kind()?;
            (Action::Stake(tokens), is_blobber || target == Some(NodeKind::Validator))
        } else if let Some(chunks) = reader.count(&entry.check, MAX_CHECKED_CHUNKS)? {
            (Action::Check(chunks), is_blobber || target.is_none())
        } else if let Some(count) = reader.count(&entry.join, MAX_JOINING)? {
            (Action::Join(count), is_provider && entry.group.is_some())
        } else if let Some(pairs) = &entry.set {
            (Action::Set(reader.settings(pairs, target)?), is_provider || target.is_none())
        } else if let Some(sizes) = &entry.keeps {
            (Action::Keep(self.sizes(sizes)?), is_blobber)
        } else {
            let is_replaced = self.is_replaced()?;
            (Action::Leave { is_replaced }, self.kind()?.is_provider() || !is_replaced)
        };
        if fits { Ok(action) } else { Err(self.refusal(WRONG_TARGET)) }
    }

    fn kind(&self) -> Result<NodeKind> {
        self.target.ok_or_else(|| {
            self.refusal("this needs a `node`, such as blobber01, a `group` or `each`")
        })
    }

    fn is_replaced(&self) -> Result<bool> {
        match self.reader.parse::<String>(&self.entry.leave)?.as_deref() {
            Some("replaced") => Ok(true),
            Some("true") => Ok(false),
            _ => Err(self.refusal("`leave` is true or replaced")),
        }
    }

    fn sizes(&self, written: &KeepsSection) -> Result<FileSizes> {
        let over = self.reader.parse::<Size>(&written.over)?;
        let under = self.reader.parse::<Size>(&written.under)?;
        if over.is_none() && under.is_none() {
            return Err(self.refusal("`keeps` needs `over` or `under`, such as { over: 64KiB }"));
        }
        Ok(FileSizes { over: over.unwrap_or_default().0, under: under.map_or(u64::MAX, |it| it.0) })
    }

    fn allocation(&self) -> Result<Option<usize>> {
        match self.reader.count(&self.entry.allocation, u64::MAX)? {
            Some(number) if !(1..=self.allocations).contains(&number) => Err(self.refusal(
                format!("`allocation` counts from 1, and the workload makes {}", self.allocations),
            )),
            number => Ok(number.map(|number| number as usize - 1)),
        }
    }

    fn fault(&self, kind: String) -> Result<Action> {
        let Self { reader, entry, .. } = *self;
        let sample = self.kind()?.at(0);
        if kind == "clear" {
            return Ok(Action::Clear);
        }
        let peer = |name: &str| match name {
            "client" => Ok(NodeId::CLIENT),
            _ => node_named(name, self.identity),
        };
        let peers = entry.peers.iter().flatten().map(|name| reader.with(name, peer));
        let peers = peers.collect::<Result<Vec<_>>>()?;
        let allocation = self.allocation()?;
        let form = FaultForm {
            kind: kind.clone(),
            ms: reader.count(&entry.ms, SLOWEST_MS)?,
            fraction: reader.parse(&entry.fraction)?,
            strategy: reader.parse(&entry.strategy)?,
            allocation: allocation.map(|place| place.to_string()),
            path: reader.parse(&entry.path)?,
            peers: (!peers.is_empty()).then(Vec::new),
            ..FaultForm::default()
        };
        let extensions = &reader.given.extensions;
        if kind == PARTITION {
            form.partition(extensions).map_err(|error| self.refusal(error))?;
            return Ok(Action::Partition(peers));
        }
        let fault = form.fault(extensions).map_err(|error| self.refusal(error))?;
        fault.check_target(sample, extensions).map_err(|error| self.refusal(error))?;
        Ok(Action::Inject(Injection { kind, fault, allocation, path: reader.parse(&entry.path)? }))
    }
}
