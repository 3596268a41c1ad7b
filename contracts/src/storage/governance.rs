//! The owner's power over the contract's settings.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Error, Result};
use holdfast_chain::Context;
use holdfast_protocol::calls::UpdateSettings;
use holdfast_protocol::settings::ChainSettings;

const SECTION: &str = "storagesc.";

pub fn update_settings(context: &mut Context<'_>, input: UpdateSettings) -> Result<String> {
    context.check_owner()?;
    let rules = context.rules;
    let exists = |key: &&str| rules.returns_slashes || *key != "slash_return_time";
    context.change_settings(|settings| {
        input.fields.iter().try_for_each(|(key, value)| {
            let set =
                exists(&key.as_str()).then(|| settings.set(&format!("{SECTION}{key}"), value));
            let result = set.flatten().unwrap_or_else(|| {
                let known = ChainSettings::KEYS.iter().filter_map(|key| key.strip_prefix(SECTION));
                let known = known.filter(exists);
                let cause = format!("holdfast has no such setting{}", suggestion(key, known));
                Err(Error::invalid("unknown_setting", cause))
            });
            result.map_err(|error| error.about(excerpt(key)))
        })
    })?;
    Ok("the settings change with the next block".into())
}
