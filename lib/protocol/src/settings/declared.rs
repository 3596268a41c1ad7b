//! The settings of contracts that are not built in. Their keys are known only at run time.

use std::collections::BTreeMap;

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Error, Result};

#[derive(Clone, Debug)]
pub struct DeclaredSetting {
    /// Such as `insurance.premium`.
    pub key: String,
    pub about: &'static str,
    pub default: &'static str,
    /// Checks a value, and gives the one way in which it is stored.
    pub normalize: fn(&str) -> Result<String>,
}

/// Returns `None` if no contract has the key.
pub(super) fn set(
    values: &mut BTreeMap<String, String>,
    key: &str,
    text: &str,
    declared: &[DeclaredSetting],
) -> Option<Result<()>> {
    let setting = declared.iter().find(|setting| setting.key == key)?;
    Some((setting.normalize)(text).map(|value| drop(values.insert(key.to_owned(), value))))
}

/// Why `path` is no key, if it lies in the section of a contract that has settings.
pub(super) fn refusal(path: &str, declared: &[DeclaredSetting]) -> Option<Error> {
    let (section, name) = path.split_once('.').unwrap_or((path, ""));
    let in_section =
        declared.iter().filter_map(|it| it.key.strip_prefix(section)?.strip_prefix('.'));
    let keys = Vec::from_iter(in_section);
    keys.first()?;
    let mut hint = suggestion(name, keys.iter().copied());
    if hint.is_empty() {
        hint = format!("; its keys are {}", keys.join(", "));
    }
    Some(Error::usage(format!("unknown key `{}` in `{section}`{hint}", excerpt(name))))
}
