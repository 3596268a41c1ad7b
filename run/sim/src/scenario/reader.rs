//! Reads the values of a scenario file for one point of its sweep, and says where a bad one stands.

use std::fmt::Display;
use std::str::FromStr;

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::units::{parse_count, parse_flag};
use holdfast_base::{Error, Result};
use holdfast_chain::Contracts;
use holdfast_host::{NetworkOptions, NodeKind};
use holdfast_protocol::settings::Settings;

use super::file::{Field, Pairs, Scalar};
use crate::plan::SettingTexts;

#[derive(Clone, Copy)]
pub(super) struct FieldReader<'a> {
    pub file_name: &'a str,
    /// The value of each variable, with those that go in pairs apart.
    pub sweep: &'a [(String, String)],
    /// The settings, the protocol version and the extensions that come from outside the file.
    pub given: &'a NetworkOptions,
    pub contracts: &'a Contracts,
}

impl FieldReader<'_> {
    pub fn error_at(&self, line: u64, cause: impl Display) -> Error {
        Error::usage(format!("{}:{line}: {cause}", self.file_name))
    }

    pub fn with<T, E: Display>(
        &self,
        text: &Scalar,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T> {
        self.on_line(text.referenced.line(), &text.value, parse)
    }

    pub fn on_line<T, E: Display>(
        &self,
        line: u64,
        text: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T> {
        let value = self.substitute(line, text.trim())?;
        parse(value).map_err(|cause| self.error_at(line, cause))
    }

    /// The sweep's value for `$name`. Any other text stands for itself.
    fn substitute<'a>(&'a self, line: u64, text: &'a str) -> Result<&'a str> {
        let Some(name) = text.strip_prefix('$') else { return Ok(text) };
        if let Some((_, value)) = self.sweep.iter().find(|(known, _)| known == name) {
            return Ok(value);
        }
        let hint = suggestion(name, self.sweep.iter().map(|(known, _)| known.as_str()));
        Err(self.error_at(line, format!("the sweep has no variable `{}`{hint}", excerpt(name))))
    }

    pub fn parse<T: FromStr<Err: Display>>(&self, field: &Field) -> Result<Option<T>> {
        field.as_ref().map(|text| self.with(text, str::parse)).transpose()
    }

    pub fn count(&self, field: &Field, most: u64) -> Result<Option<u64>> {
        let bounded = |text: &str| match parse_count(text)? {
            count if count <= most => Ok(count),
            count => Err(Error::usage(format!("{count} is over the limit of {most}"))),
        };
        field.as_ref().map(|text| self.with(text, bounded)).transpose()
    }

    pub fn check_setting(&self, key: &str, value: &str) -> Result<()> {
        Settings::default().set_among(key, value, &self.contracts.settings())
    }

    /// Settings with their values. One node's may leave out their section.
    pub fn settings(&self, pairs: &Pairs<Scalar>, kind: Option<NodeKind>) -> Result<SettingTexts> {
        let read = |(key, value): &(Scalar, Scalar)| {
            if let Some(kind) =
                kind.filter(|_| key.value.contains("sc.") || key.value.starts_with("chain."))
            {
                let cause = format!(
                    "`{}` is the chain's, and no setting of one {}",
                    excerpt(&key.value),
                    kind.name()
                );
                return Err(self.error_at(key.referenced.line(), cause));
            }
            let section = kind.map(NodeKind::name).filter(|it| !key.value.starts_with(it));
            let key = section.map_or(key.value.clone(), |it| format!("{it}.{}", key.value));
            self.with(value, |text| self.check_setting(&key, text).map(|()| (key, text.to_owned())))
        };
        pairs.0.iter().map(read).collect()
    }

    pub fn flag(&self, field: &Field) -> Result<Option<bool>> {
        field.as_ref().map(|text| self.with(text, parse_flag)).transpose()
    }
}

pub(super) fn parse_number(text: &str) -> Result<f64, String> {
    // A sweep's `10%` may stand for a fraction and for the rate that it should cause.
    let plain = match text.strip_suffix('%') {
        Some(percent) => format!("{}e-2", percent.trim()),
        None => text.to_owned(),
    };
    let number = plain.replace('_', "").parse::<f64>().ok().filter(|number| number.is_finite());
    number.ok_or_else(|| format!("`{}` is not a number such as 1000, 0.5 or 10%", excerpt(text)))
}
