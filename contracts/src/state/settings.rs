//! The owner's power over the chain's settings.

use std::collections::BTreeMap;

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Error, Result};
use holdfast_chain::Context;
use holdfast_protocol::rules::Rules;
use holdfast_protocol::settings::{ChainSettings, NodeSettings, without_contracts};

/// Changes keys, which may leave out `section`.
pub fn update(
    context: &mut Context<'_>,
    section: &str,
    fields: &BTreeMap<String, String>,
) -> Result<String> {
    context.check_owner()?;
    let rules = context.rules;
    let mut built_in = Vec::new();
    for (key, value) in fields {
        let declared = context.change_declared_setting(without_contracts(key), value);
        match declared {
            Some(result) => result.map_err(|error| error.about(excerpt(key)))?,
            None => built_in.push((key, value)),
        }
    }
    context.change_settings(|settings| {
        built_in.into_iter().try_for_each(|(key, value)| {
            set(settings, section, key, value, rules).map_err(|error| error.about(excerpt(key)))
        })
    })?;
    Ok("the settings change with the next block".into())
}

fn set(
    settings: &mut ChainSettings,
    section: &str,
    key: &str,
    value: &str,
    rules: Rules,
) -> Result<()> {
    let exists = |key: &str| rules.updates_any_setting || !ChainSettings::LATER_KEYS.contains(&key);
    let in_section = format!("{section}{key}");
    let short = exists(&in_section).then(|| settings.set(&in_section, value)).flatten();
    let whole = rules.updates_any_setting.then(|| without_contracts(key));
    if let Some(result) = short.or_else(|| settings.set(whole?, value)) {
        return result;
    }
    let cause = if whole.is_some_and(|key| NodeSettings::KEYS.contains(&key)) {
        "it is a setting of nodes, and not on the chain".to_owned()
    } else {
        let known = ChainSettings::KEYS.iter().copied().filter(|key| exists(key));
        let short = known.clone().filter_map(|key| key.strip_prefix(section));
        let long = known.filter(|_| whole.is_some());
        format!("holdfast has no such setting{}", suggestion(key, short.chain(long)))
    };
    Err(Error::invalid("unknown_setting", cause))
}
