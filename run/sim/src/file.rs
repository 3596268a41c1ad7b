//! A scenario file as it is written. Every value is text with its line, since it may stand for a
//! variable of the sweep.

use std::fmt;
use std::marker::PhantomData;

use holdfast_base::text::from_yaml;
use holdfast_base::{Error, Result};
use holdfast_protocol::settings::SettingEntries;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_saphyr::Spanned;

pub(crate) type Scalar = Spanned<String>;
pub(crate) type Field = Option<Scalar>;

/// A mapping in the order it was written.
pub(crate) struct Pairs<T>(pub Vec<(Scalar, T)>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Pairs<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct InOrder<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for InOrder<T> {
            type Value = Pairs<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("`key: value` lines")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Pairs<T>, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose())
                    .collect::<Result<_, _>>()
                    .map(Pairs)
            }
        }
        deserializer.deserialize_map(InOrder(PhantomData))
    }
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ScenarioFile {
    pub name: Option<String>,
    pub about: Option<String>,
    pub seed: Field,
    pub runs: Field,
    pub blocks: Field,
    pub network: Option<NetworkSection>,
    pub settings: Option<SettingEntries>,
    pub proofs: Field,
    pub workload: Option<WorkloadSection>,
    pub timeline: Option<Vec<Spanned<TimelineEntry>>>,
    pub market: Option<Spanned<crate::market::MarketSection>>,
    pub finalize: Field,
    pub sweep: Option<Pairs<Vec<Scalar>>>,
    pub expect: Option<Vec<ExpectEntry>>,
    pub plot: Option<Vec<Scalar>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct NetworkSection {
    pub miners: Field,
    pub sharders: Field,
    pub blobbers: Field,
    pub validators: Field,
    pub auditors: Field,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct WorkloadSection {
    pub allocations: Vec<AllocationsEntry>,
    pub change_every: Field,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AllocationsEntry {
    pub count: Field,
    pub data: Field,
    pub parity: Field,
    pub size: Field,
    pub files: Field,
    pub file_size: Field,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TimelineEntry {
    pub at: Field,
    pub node: Field,
    pub fault: Field,
    pub fraction: Field,
    pub ms: Field,
    pub strategy: Field,
    pub warp: Field,
    pub stake: Field,
    pub check: Field,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ExpectEntry {
    pub metric: Scalar,
    pub equals: Field,
    pub at_least: Field,
    pub at_most: Field,
    pub near: Field,
    pub when: Option<Pairs<Scalar>>,
}

pub(crate) fn read(name: &str, text: &str) -> Result<ScenarioFile> {
    from_yaml(name, text)?
        .ok_or_else(|| Error::usage(format!("{name} is empty; a scenario needs at least `blocks`")))
}
