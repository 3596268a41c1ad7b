//! The owner's power over the chain's settings.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Error, Result};
use holdfast_chain::Context;
use holdfast_protocol::calls::UpdateSettings;
use holdfast_protocol::rules::Rules;
use holdfast_protocol::settings::{ChainSettings, NodeSettings, without_contracts};

const SECTION: &str = "storagesc.";

pub fn update_settings(context: &mut Context<'_>, input: UpdateSettings) -> Result<String> {
    context.check_owner()?;
    let rules = context.rules;
    let mut built_in = Vec::new();
    for (key, value) in &input.fields {
        let declared = context.change_declared_setting(without_contracts(key), value);
        match declared {
            Some(result) => result.map_err(|error| error.about(excerpt(key)))?,
            None => built_in.push((key, value)),
        }
    }
    context.change_settings(|settings| {
        built_in.into_iter().try_for_each(|(key, value)| {
            set(settings, key, value, rules).map_err(|error| error.about(excerpt(key)))
        })
    })?;
    Ok("the settings change with the next block".into())
}

fn set(settings: &mut ChainSettings, key: &str, value: &str, rules: Rules) -> Result<()> {
    let exists = |key: &&str| rules.returns_slashes || *key != "slash_return_time";
    let short = exists(&key).then(|| settings.set(&format!("{SECTION}{key}"), value)).flatten();
    let whole = rules.updates_any_setting.then(|| without_contracts(key));
    if let Some(result) = short.or_else(|| settings.set(whole?, value)) {
        return result;
    }
    let cause = if whole.is_some_and(|key| NodeSettings::KEYS.contains(&key)) {
        "it is a setting of nodes, and not on the chain".to_owned()
    } else {
        let short = ChainSettings::KEYS.iter().filter_map(|key| key.strip_prefix(SECTION));
        let long = ChainSettings::KEYS.iter().copied().filter(|_| whole.is_some());
        format!("holdfast has no such setting{}", suggestion(key, short.filter(exists).chain(long)))
    };
    Err(Error::invalid("unknown_setting", cause))
}
