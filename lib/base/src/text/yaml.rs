//! Reads the YAML that people write, within limits, and says on which line it is wrong.

use serde::de::{DeserializeOwned, DeserializeSeed};
use serde_saphyr::budget::BudgetBreach;
use serde_saphyr::granit_parser::ErrorKind;
use serde_saphyr::{Error as Yaml, ExternalMessageSource, MessageFormatter, UserMessageFormatter};

use super::{DEPTH, clip, excerpt, plain_spaces, printable, suggestion};
use crate::units::{MIB, Size};
use crate::{Error, Result};

/// Keys, values and brackets that all the aliases of a file may stand for.
const ALIASED_ITEMS: usize = 100_000;
/// Keys, values, lists and sections in a file, once its aliases are expanded.
const ITEMS: usize = 250_000;
/// The text of all keys and values, once the aliases are expanded.
const EXPANDED_BYTES: usize = 4 * MIB as usize;

fn options() -> serde_saphyr::Options {
    let mut budget = serde_saphyr::Budget::default();
    budget.max_depth = DEPTH;
    budget.max_nodes = ITEMS;
    budget.max_total_scalar_bytes = EXPANDED_BYTES;
    // What aliases expand to is limited, so how they are used needs no limits of its own.
    budget.max_aliases = ITEMS;
    budget.max_anchors = ITEMS;
    budget.max_merge_keys = ITEMS;
    budget.enforce_alias_anchor_ratio = false;

    let mut options = serde_saphyr::Options::default();
    options.budget = Some(budget);
    options.alias_limits.max_total_replayed_events = ALIASED_ITEMS;
    options.with_snippet = false;
    options
}

fn cause(error: &Yaml) -> String {
    let too_deep = || format!("it is nested deeper than the limit of {DEPTH} levels");
    match error {
        Yaml::AliasError { error, .. } => cause(error),
        Yaml::AliasReplayLimitExceeded { .. } => {
            format!("its aliases expand past the limit of {ALIASED_ITEMS} items")
        }
        Yaml::Budget { breach: BudgetBreach::Depth { .. }, .. } => too_deep(),
        Yaml::Budget {
            breach: BudgetBreach::ScalarBytes { .. } | BudgetBreach::RecordedAnchorBytes { .. },
            ..
        } => format!("its aliases expand past the limit of {}", Size(EXPANDED_BYTES as u64)),
        Yaml::Budget { .. } => format!("it holds more than the limit of {ITEMS} items"),
        Yaml::SerdeUnknownField { field, expected, .. } => {
            let mut hint = suggestion(field, expected.iter().copied());
            if hint.is_empty() {
                hint = format!("; the keys here are {}", expected.join(", "));
            }
            format!("unknown key `{}`{hint}", excerpt(field))
        }
        Yaml::SerdeMissingField { field, .. } => format!("this needs `{field}`"),
        Yaml::DuplicateMappingKey { key: Some(key), .. } => {
            format!("`{}` is given twice; keep one", excerpt(key))
        }
        Yaml::MultipleDocuments { .. } => "a second document begins; remove its `---`".into(),
        Yaml::NullIntoString { .. } => "a value is missing".into(),
        Yaml::Unexpected { expected: "string scalar", .. } => {
            "expected a single value, and found a list or a section".into()
        }
        Yaml::Unexpected { expected: "mapping start", .. } => {
            "expected `key: value` lines, with a space after each colon".into()
        }
        Yaml::Unexpected { expected: "sequence start", .. } => {
            "expected a list, such as [a, b] or lines that begin with `- `".into()
        }
        Yaml::ExternalMessage { source, .. }
            if matches!(&**source, ExternalMessageSource::Parser(scan)
                if matches!(scan.kind(), ErrorKind::RecursionLimitExceeded)) =>
        {
            too_deep()
        }
        other => printable(&clip(&UserMessageFormatter.format_message(other), 400)),
    }
}

/// The line and the cause of an error, where the parser's own would mislead.
fn explain(text: &str, error: &Yaml) -> (usize, String) {
    let line = error.location().map_or(1, |location| location.line().max(1)) as usize;
    let cause = cause(error);
    let mut rest = text.lines().skip(line - 1).peekable();
    if rest.peek().is_some_and(|line| line.starts_with("```")) {
        return (line, "this is a Markdown code fence; remove it".into());
    }
    // The parser blames the value that stands before the tab.
    let about_tabs = matches!(error, Yaml::ExternalMessage { .. }) && cause.contains("tab");
    match rest.position(|line| line.trim_start_matches(' ').starts_with('\t')) {
        Some(later) if about_tabs => {
            (line + later, "it is indented with a tab; YAML takes only spaces".into())
        }
        _ => (line, cause),
    }
}

/// Reads the text of the YAML file called `file`, or `None` if it has only comments.
pub fn from_yaml<T: DeserializeOwned>(file: &str, text: &str) -> Result<Option<T>> {
    let text = plain_spaces(text);
    serde_saphyr::from_str_with_options(&text, options()).map_err(|it| refusal(file, &text, &it))
}

/// The same, where what to read is known only at run time.
pub fn from_yaml_with<T>(
    file: &str,
    text: &str,
    seed: impl for<'de> DeserializeSeed<'de, Value = T>,
) -> Result<T> {
    let text = plain_spaces(text);
    serde_saphyr::with_deserializer_from_str_with_options(&text, options(), |yaml| {
        seed.deserialize(yaml)
    })
    .map_err(|error| refusal(file, &text, &error))
}

fn refusal(file: &str, text: &str, error: &Yaml) -> Error {
    let (line, cause) = explain(text, error);
    Error::usage(format!("{file}:{line}: {cause}"))
}
