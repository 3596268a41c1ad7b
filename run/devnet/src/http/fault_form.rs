//! A fault as `/dev/fault`, the command line and scenarios spell it.

pub(super) mod catalogue;

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Error, Rate, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Fault, Strategy};

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FaultForm {
    /// A name or an id.
    pub node: String,
    pub kind: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ms: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fraction: Option<Rate>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub strategy: Option<String>,
}

const STRATEGIES: [(&str, Strategy); 5] = [
    ("steer", Strategy::Steer),
    ("forge_root", Strategy::ForgeRoot),
    ("replay", Strategy::Replay),
    ("duplicate_tickets", Strategy::DuplicateTickets),
    ("own_marker", Strategy::OwnMarker),
];

/// Each kind, the fields that it needs, and how to make it from them.
type Kind = (&'static str, (&'static [&'static str], fn(u64, Rate, Strategy) -> Fault));

const KINDS: &[Kind] = &[
    ("offline", (&[], |_, _, _| Fault::Offline)),
    ("slow", (&["ms"], |ms, _, _| Fault::Slow(ms))),
    ("flaky", (&["fraction"], |_, share, _| Fault::Flaky(share))),
    ("lose", (&["fraction"], |_, share, _| Fault::Lose(share))),
    ("corrupt", (&["fraction"], |_, share, _| Fault::Corrupt(share))),
    ("wipe", (&[], |_, _, _| Fault::Wipe)),
    ("bitrot", (&[], |_, _, _| Fault::Bitrot)),
    ("cheat", (&["fraction", "strategy"], |_, share, strategy| Fault::Cheat(strategy, share))),
    ("refuse_commits", (&[], |_, _, _| Fault::RefuseCommits)),
    ("reject_all", (&[], |_, _, _| Fault::RejectAll)),
    ("accept_all", (&[], |_, _, _| Fault::AcceptAll)),
    ("garbage", (&[], |_, _, _| Fault::Garbage)),
    ("replay_answers", (&[], |_, _, _| Fault::ReplayAnswers)),
    ("guess", (&[], |_, _, _| Fault::Guess)),
    ("partial", (&["fraction"], |_, share, _| Fault::Partial(share))),
    ("share_copy", (&[], |_, _, _| Fault::ShareCopy)),
    ("delay", (&["ms"], |ms, _, _| Fault::Delay(ms))),
    ("lying_helper", (&[], |_, _, _| Fault::LyingHelper)),
    ("hashes_only", (&[], |_, _, _| Fault::HashesOnly)),
    ("collude", (&[], |_, _, _| Fault::Collude)),
];

fn look_up<T: Copy>(table: &[(&'static str, T)], what: &str, word: &str) -> Result<T> {
    let names = || table.iter().map(|(name, _)| *name);
    let found =
        table.iter().find(|(name, _)| *name == word.trim().to_lowercase().replace('-', "_"));
    found.map(|(_, value)| *value).ok_or_else(|| {
        let hint = Some(suggestion(word, names())).filter(|hint| !hint.is_empty());
        let hint = hint
            .unwrap_or_else(|| format!("; use one of {}", names().collect::<Vec<_>>().join(", ")));
        Error::usage(format!("unknown {what} `{}`{hint}", excerpt(word)))
    })
}

impl FaultForm {
    /// The fault, if the form has just the fields that its kind takes.
    pub fn fault(&self) -> Result<Fault> {
        let (needs, make) = look_up(KINDS, "fault", &self.kind)?;
        for (field, given) in [
            ("ms", self.ms.is_some()),
            ("fraction", self.fraction.is_some()),
            ("strategy", self.strategy.is_some()),
        ] {
            if given != needs.contains(&field) {
                return Err(Error::usage(format!(
                    "the fault `{}` {} `{field}`",
                    self.kind,
                    if given { "takes no" } else { "needs" }
                )));
            }
        }
        let strategy = self
            .strategy
            .as_ref()
            .map_or(Ok(Strategy::Steer), |name| look_up(&STRATEGIES, "strategy", name))?;
        Ok(make(self.ms.unwrap_or_default(), self.fraction.unwrap_or_default(), strategy))
    }
}
