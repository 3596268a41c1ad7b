//! The settings in `sc.yaml`, which is the only source of their defaults.

mod declared;
mod keys;
pub(crate) mod market;
mod ranges;
mod unknown;
mod upstream;
mod values;
mod yaml;

use std::collections::BTreeMap;
use std::sync::LazyLock;

pub use declared::DeclaredSetting;
use holdfast_base::text::from_yaml;
use holdfast_base::{Error, Result};
pub use keys::{ChainSettings, NodeSettings};
use serde::{Deserialize, Serialize};
pub use upstream::{GLOBALS, Preset};
pub use values::Factor;
pub use yaml::{SettingEntries, SettingEntry};

/// The text of the default settings file.
pub const DEFAULT_FILE: &str = include_str!("../../../../sc.yaml");

/// The section that a key's path leaves out.
const CONTRACTS: &str = "smart_contracts";
const MINERS: &str = "minersc";

static DEFAULTS: LazyLock<Settings> = LazyLock::new(|| {
    let mut settings = Settings {
        chain: ChainSettings::zeroed(),
        nodes: NodeSettings::zeroed(),
        contracts: BTreeMap::new(),
    };
    settings.read("sc.yaml", DEFAULT_FILE).expect("the compiled-in settings are valid");
    settings
});

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub chain: ChainSettings,
    pub nodes: NodeSettings,
    /// Those of contracts that are not built in, as text, by keys such as `insurance.premium`.
    #[serde(default)]
    pub contracts: BTreeMap<String, String>,
}

impl Default for Settings {
    fn default() -> Self {
        DEFAULTS.clone()
    }
}

fn all_keys() -> impl Iterator<Item = &'static str> {
    ChainSettings::KEYS.iter().chain(NodeSettings::KEYS).copied()
}

/// Whether `sc.yaml` has a section by this name.
pub fn is_section(name: &str) -> bool {
    name == CONTRACTS || all_keys().any(|key| key.split('.').next() == Some(name))
}

/// A key as it is known by, whether or not its path begins with `smart_contracts`.
pub fn without_contracts(path: &str) -> &str {
    path.strip_prefix(CONTRACTS).and_then(|rest| rest.strip_prefix('.')).unwrap_or(path)
}

impl Settings {
    /// Changes one key, given by its dotted path such as `storagesc.time_unit`.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        self.set_among(key, value, &[])
    }

    /// The same, where contracts have `declared` more keys.
    pub fn set_among(
        &mut self,
        key: &str,
        value: &str,
        declared: &[DeclaredSetting],
    ) -> Result<()> {
        let key = without_contracts(key.trim());
        let result = self.chain.set(key, value).or_else(|| self.nodes.set(key, value));
        let result = result.or_else(|| declared::set(&mut self.contracts, key, value, declared));
        let result = result.ok_or_else(|| {
            declared::refusal(key, declared).unwrap_or_else(|| unknown::refusal(key))
        })?;
        if value.trim().is_empty() {
            return Err(Error::usage(format!(
                "{key} has no value; give one, or leave the key out"
            )));
        }
        result.map_err(|error| Error::usage(error).about(key))
    }

    /// Changes the keys that a YAML file gives. Errors name the file and the line. What only Züs
    /// has a use for is listed in one warning.
    pub fn read(&mut self, file: &str, text: &str) -> Result<()> {
        self.read_among(file, text, &[])
    }

    /// The same, where contracts have `declared` more keys.
    pub fn read_among(
        &mut self,
        file: &str,
        text: &str,
        declared: &[DeclaredSetting],
    ) -> Result<()> {
        let entries = match from_yaml(file, text)? {
            None => SettingEntries::default(),
            Some(entries) if declared.is_empty() => entries,
            Some(_) => SettingEntries::read(file, text, None, declared)?,
        };
        let mut unused = Vec::new();
        for SettingEntry { path, line, value } in entries.distinct(file)? {
            if value.is_none()
                && unknown::is_unused(path)
                && declared::refusal(path, declared).is_none()
            {
                unused.push(path.as_str());
                continue;
            }
            let place = format!("{file}:{line}");
            let value = value.as_deref().unwrap_or_default();
            let converted = upstream::pour_in_tokens(&place, path, value);
            self.set_among(path, converted.as_deref().unwrap_or(value), declared)
                .map_err(|error| error.about(place))?;
        }
        unknown::warn_of_unused(file, &unused);
        Ok(())
    }

    /// Every key that the chain holds, with its value as text.
    pub fn on_chain(&self) -> impl Iterator<Item = (String, String)> {
        let built_in = self.chain.entries().into_iter().map(|(key, value)| (key.to_owned(), value));
        built_in.chain(self.contracts.clone())
    }

    /// Refuses values that each parse but cannot work, alone or together.
    pub fn check(&self) -> Result<()> {
        self.chain.check()?;
        self.nodes.check(&self.chain)
    }
}

#[cfg(test)]
mod tests {
    use holdfast_base::{Coin, Rate, Seconds};

    use super::*;

    fn refusal(text: &str) -> String {
        Settings::default().read("my.yaml", text).unwrap_err().to_string()
    }

    #[test]
    fn the_default_file_gives_every_key_once() {
        let entries: SettingEntries = from_yaml("sc.yaml", DEFAULT_FILE).unwrap().unwrap();
        let mut given: Vec<_> = entries.0.into_iter().map(|entry| entry.path).collect();
        let mut known: Vec<_> = all_keys().collect();
        given.sort();
        known.sort();
        assert_eq!(given, known);
        Settings::default().check().unwrap();
    }

    #[test]
    fn the_defaults_that_are_not_stored_stay_as_they_are() {
        let Settings { chain, nodes, .. } = Settings::default();
        let later = [ChainSettings::LATER_KEYS, NodeSettings::LATER_KEYS].concat();
        let entries = chain.entries().into_iter().chain(nodes.entries());
        let values = entries.filter(|(key, _)| later.contains(key)).map(|(_, value)| value);
        assert_eq!(
            Vec::from_iter(values).join(" "),
            "1h0m0s false true true 0.01 20000 200 0.5 1 true false false 1 false false 403 5m0s"
        );
    }

    #[test]
    fn a_file_may_give_only_what_it_changes() {
        let mut settings = Settings::default();
        let text = "smart_contracts:\r\n  storagesc:\r\n    blobber_slash: '0.29' # why\r\n    \
                    challenge_enabled: False\r\n    max_stake: 1e3\r\n    time_unit: 1h30m\r\n  faucetsc:\r\n";
        settings.read("my.yaml", text).unwrap();
        settings.read("empty.yaml", "# nothing\n").unwrap();
        let chain = &settings.chain;
        assert_eq!((chain.blobber_slash, chain.challenge_enabled), (Rate::percent(29), false));
        assert_eq!((chain.max_stake, chain.time_unit), (Coin::tokens(1000), Seconds(5400)));
        assert_eq!(chain.validators_per_challenge, 3);
    }

    #[test]
    fn mistakes_name_the_line_and_the_way_out() {
        assert_eq!(
            refusal("smart_contracts:\n  storagesc:\n    validators_per_chalenge: 5\n"),
            "my.yaml:3: unknown key `validators_per_chalenge` in `storagesc`; \
             did you mean `validators_per_challenge`?"
        );
        assert_eq!(
            refusal("time_unit: 1h\n"),
            "my.yaml:1: unknown key `time_unit`; did you mean `storagesc.time_unit`?"
        );
        assert_eq!(
            refusal("storagesc:\n  blobber_slash: lots\n"),
            "my.yaml:2: storagesc.blobber_slash: `lots` is not a share from 0 to 1"
        );
        assert!(refusal("storagesc:\n  time_unit: [1h\n").starts_with("my.yaml:2: "));
        assert!(
            refusal("storagesc:\n  time_unit:\n").starts_with("my.yaml:2: storagesc.time_unit")
        );
    }

    #[test]
    fn values_that_cannot_work_are_refused() {
        for (key, value) in [
            ("storagesc.time_unit", "0"),
            ("storagesc.validators_per_challenge", "0"),
            ("storagesc.min_stake", "30000"),
            ("blobber.write_price", "8"),
            ("blobber.challenge_response.batch_size", "0"),
        ] {
            let mut settings = Settings::default();
            settings.set(key, value).unwrap();
            assert!(settings.check().unwrap_err().to_string().contains(key), "{key}");
        }
    }
}
