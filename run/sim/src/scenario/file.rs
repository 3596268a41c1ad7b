//! A scenario file as it is written. Every value is text with its line, since it may stand for a
//! variable of the sweep.

use std::fmt;
use std::marker::PhantomData;

use holdfast_base::text::from_yaml;
use holdfast_base::{Error, Result};
use holdfast_protocol::settings::{DeclaredSetting, SettingEntries};
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_saphyr::Spanned;

/// A value as text, with the line that it stands on.
pub(super) type Scalar = Spanned<String>;
pub(super) type Field = Option<Scalar>;

/// A mapping in the order it was written.
pub(super) struct Pairs<T>(pub Vec<(Scalar, T)>);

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
pub(super) struct ScenarioFile {
    pub name: Option<String>,
    pub about: Option<String>,
    pub seed: Field,
    pub runs: Field,
    pub blocks: Field,
    pub duration: Field,
    pub block_time: Field,
    pub skip: Field,
    pub protocol: Field,
    pub network: Option<NetworkSection>,
    pub groups: Option<Vec<GroupEntry>>,
    pub links: Option<LinksSection>,
    pub costs: Option<CostsSection>,
    pub settings: Option<SettingEntries>,
    pub proofs: Field,
    pub workload: Option<WorkloadSection>,
    pub timeline: Option<Vec<Spanned<TimelineEntry>>>,
    pub market: Option<Spanned<MarketSection>>,
    pub finalize: Field,
    pub sweep: Option<Pairs<Vec<Scalar>>>,
    pub derive: Option<Pairs<Scalar>>,
    pub sample_every: Field,
    pub expect: Option<Vec<ExpectEntry>>,
    pub plot: Option<Vec<Scalar>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct NetworkSection {
    pub miners: Field,
    pub sharders: Field,
    pub blobbers: Field,
    pub validators: Field,
    pub auditors: Field,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct WorkloadSection {
    pub allocations: Vec<AllocationsEntry>,
    pub change_every: Field,
    pub placement: Field,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct GroupEntry {
    pub name: Scalar,
    pub copies: Field,
    pub blobbers: Field,
    pub validators: Field,
    pub auditors: Field,
    pub settings: Option<Pairs<Scalar>>,
    pub bandwidth: Field,
    pub latency: Field,
    pub costs: Option<CostsSection>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct LinksSection {
    pub bandwidth: Field,
    pub latency: Field,
    pub client: Field,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct CostsSection {
    pub disk: Field,
    pub traffic: Field,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct KeepsSection {
    pub over: Field,
    pub under: Field,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct AllocationsEntry {
    pub count: Field,
    pub data: Field,
    pub parity: Field,
    pub size: Field,
    pub files: Field,
    pub file_size: Field,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct TimelineEntry {
    pub at: Field,
    pub every: Field,
    pub rate: Field,
    pub until: Field,
    #[serde(rename = "for")]
    pub lasts: Field,
    pub for_about: Field,
    pub node: Field,
    pub group: Field,
    pub each: Field,
    pub fault: Field,
    pub allocation: Field,
    pub path: Field,
    pub peers: Option<Vec<Scalar>>,
    pub set: Option<Pairs<Scalar>>,
    pub join: Field,
    pub leave: Field,
    pub keeps: Option<KeepsSection>,
    pub fraction: Field,
    pub ms: Field,
    pub strategy: Field,
    pub warp: Field,
    pub stake: Field,
    pub check: Field,
    pub call: Field,
    pub input: Option<serde_json::Value>,
    pub value: Field,
    pub from: Field,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct MarketSection {
    pub mechanism: Field,
    pub requests: Vec<Spanned<RequestsEntry>>,
    pub attack: Option<Spanned<AttackSection>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct RequestsEntry {
    pub at: Field,
    pub count: Field,
    pub every: Field,
    pub data: Field,
    pub parity: Field,
    pub size: Field,
    pub file_size: Field,
    pub price: Field,
    pub dispersal: Field,
    pub collateral: Field,
    pub renew: Field,
    pub target: Field,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct AttackSection {
    pub by: Field,
    pub identities: Field,
    pub patience: Field,
    pub fraction: Field,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ExpectEntry {
    pub metric: Scalar,
    pub equals: Field,
    pub at_least: Field,
    pub at_most: Field,
    pub near: Field,
    pub when: Option<Pairs<Scalar>>,
}

/// Its `settings` may have the keys that contracts have `declared`.
pub(super) fn read(name: &str, text: &str, declared: &[DeclaredSetting]) -> Result<ScenarioFile> {
    let empty = || Error::usage(format!("{name} is empty; a scenario needs at least `blocks`"));
    let mut file: ScenarioFile = from_yaml(name, text)?.ok_or_else(empty)?;
    if file.settings.is_some() && !declared.is_empty() {
        file.settings = Some(SettingEntries::read(name, text, Some("settings"), declared)?);
    }
    Ok(file)
}
