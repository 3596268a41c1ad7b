//! Flattens a settings file into dotted paths and the text of their values. Values stay text so
//! that no rate passes through a float.

use std::collections::BTreeMap;
use std::fmt;

use holdfast_base::text::from_yaml_with;
use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_saphyr::Spanned;

use super::declared::DeclaredSetting;
use super::{CONTRACTS, all_keys, without_contracts};

/// One key of a settings file.
pub struct SettingEntry {
    /// The dotted path that [`Settings::set`](super::Settings::set) takes.
    pub path: String,
    pub line: u64,
    /// `None` when the path is neither a key nor a section.
    pub value: Option<String>,
}

struct Section<'a> {
    prefix: String,
    declared: &'a [DeclaredSetting],
    entries: &'a mut Vec<SettingEntry>,
}

impl<'de> DeserializeSeed<'de> for Section<'_> {
    type Value = ();
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_option(self)
    }
}

impl<'de> Visitor<'de> for Section<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a section of `key: value` lines")
    }

    /// A section whose keys are all commented out.
    fn visit_none<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_some<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(name) = map.next_key::<Spanned<String>>()? {
            let path = format!("{}{}", self.prefix, name.value);
            let path = without_contracts(&path).to_owned();
            let prefix = if path == CONTRACTS { String::new() } else { format!("{path}.") };
            let declared = self.declared;
            let any_key = |fits: &dyn Fn(&str) -> bool| {
                all_keys().any(fits) || declared.iter().any(|it| fits(&it.key))
            };
            let value = if any_key(&|key| key == path) {
                Some(map.next_value::<Option<String>>()?.unwrap_or_default())
            } else if any_key(&|key| key.starts_with(&prefix)) {
                map.next_value_seed(Section { prefix, declared, entries: self.entries })?;
                continue;
            } else {
                map.next_value::<IgnoredAny>()?;
                None
            };
            self.entries.push(SettingEntry { path, line: name.referenced.line(), value });
        }
        Ok(())
    }
}

/// One key of a file, whose value is a [`Section`].
struct Under<'a>(&'a str, Section<'a>);

impl<'de> DeserializeSeed<'de> for Under<'_> {
    type Value = ();
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'de> Visitor<'de> for Under<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("`key: value` lines")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let mut section = Some(self.1);
        while let Some(key) = map.next_key::<String>()? {
            match section.take_if(|_| key == self.0) {
                Some(section) => map.next_value_seed(section)?,
                None => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        Ok(())
    }
}

/// The keys of a settings file, or of a scenario's `settings`, nested or dotted.
#[derive(Default)]
pub struct SettingEntries(pub Vec<SettingEntry>);

impl<'de> serde::Deserialize<'de> for SettingEntries {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut entries = Vec::new();
        Section { prefix: String::new(), declared: &[], entries: &mut entries }
            .deserialize(deserializer)?;
        Ok(Self(entries))
    }
}

impl SettingEntries {
    /// Those of a whole file, or of its key `under`, where contracts have `declared` more keys.
    pub fn read(
        file: &str,
        text: &str,
        under: Option<&str>,
        declared: &[DeclaredSetting],
    ) -> holdfast_base::Result<Self> {
        let mut entries = Vec::new();
        let section = Section { prefix: String::new(), declared, entries: &mut entries };
        match under {
            Some(key) => from_yaml_with(file, text, Under(key, section))?,
            None => from_yaml_with(file, text, section)?,
        }
        Ok(Self(entries))
    }

    /// Refuses a key that is given twice, which YAML cannot see when it is spelled in two ways.
    pub fn distinct(&self, file: &str) -> holdfast_base::Result<&[SettingEntry]> {
        let mut lines = BTreeMap::new();
        for SettingEntry { path, line, .. } in self.0.iter().filter(|entry| entry.value.is_some()) {
            if let Some(first) = lines.insert(path, line) {
                let cause =
                    format!("{file}:{line}: {path} is also given on line {first}; keep one");
                return Err(holdfast_base::Error::usage(cause));
            }
        }
        Ok(&self.0)
    }
}
