//! A scenario's `sweep`: variables, and the values that each takes.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Error, Result};

use super::file::{Scalar, ScenarioFile};
use super::reader::FieldReader;
use crate::MAX_RUNS;

/// Every point of a sweep holds each variable's name and value.
const MAX_VARIABLES: usize = 16;
const MAX_VARIABLE_BYTES: usize = 128;

type Point = Vec<(String, String)>;

/// The names and values in `data+parity` and `4+2`, which are two variables that move together.
fn parts<'a>(name: &'a str, value: &'a str) -> Vec<(&'a str, &'a str)> {
    if name.contains('+') {
        name.split('+').map(str::trim).zip(value.split('+').map(str::trim)).collect()
    } else {
        vec![(name, value)]
    }
}

/// A point with each variable of a pair on its own.
pub(super) fn unpaired(point: &[(String, String)]) -> Point {
    let all = point.iter().flat_map(|(name, value)| parts(name, value));
    all.map(|(name, value)| (name.to_owned(), value.to_owned())).collect()
}

/// Whether a variable has this value at a point, alone or in a pair.
pub(super) fn has(point: &[(String, String)], name: &str, value: &str) -> bool {
    let known = unpaired(point);
    let wanted = parts(name, value);
    wanted.iter().all(|(name, value)| known.iter().any(|it| (&*it.0, &*it.1) == (name, value)))
}

/// Whether the file gives a variable this value at some point.
pub(super) fn ever_has(file: &ScenarioFile, name: &str, value: &str) -> bool {
    file.sweep.iter().flat_map(|pairs| &pairs.0).any(|(key, values)| {
        values.iter().any(|it| has(&[(key.value.clone(), it.value.trim().to_owned())], name, value))
    })
}

/// Every combination of the sweep's values. A variable that is `pinned` has that value alone.
pub(super) fn points(
    reader: &FieldReader<'_>,
    file: &ScenarioFile,
    pinned: &[(String, String)],
) -> Result<Vec<Point>> {
    let variables = || file.sweep.iter().flat_map(|pairs| &pairs.0);
    let names = || variables().map(|(name, _)| name.value.as_str());
    if let Some((name, _)) = pinned.iter().find(|(name, _)| names().all(|known| known != name)) {
        return Err(Error::usage(format!(
            "`{}` is neither a setting, which has a dot, nor a variable of the sweep{}",
            excerpt(name),
            suggestion(name, names())
        )));
    }
    let mut points = vec![Point::new()];
    for (name, values) in variables() {
        let pin = pinned.iter().rfind(|(key, _)| *key == name.value);
        let pin = pin.map(|(_, value)| [Scalar { value: value.clone(), ..name.clone() }]);
        let values = pin.as_ref().map_or(&values[..], |pin| pin);
        check_variable(reader, &points, name, values)?;
        let extended = |point: &Point, value: &Scalar| {
            let mut point = point.clone();
            point.push((name.value.clone(), value.value.trim().to_owned()));
            point
        };
        points = points
            .iter()
            .flat_map(|point| values.iter().map(move |value| extended(point, value)))
            .collect();
    }
    Ok(points)
}

/// Whether a sweep that has `points` so far may have this variable too.
fn check_variable(
    reader: &FieldReader<'_>,
    points: &[Point],
    name: &Scalar,
    values: &[Scalar],
) -> Result<()> {
    let line = name.referenced.line();
    if values.is_empty() || (points.len() * values.len()) as u64 > MAX_RUNS {
        return Err(reader.error_at(line, format!("a sweep has from 1 to {MAX_RUNS} points")));
    }
    if points[0].len() == MAX_VARIABLES {
        return Err(reader.error_at(line, format!("a sweep has at most {MAX_VARIABLES} variables")));
    }
    let is_long = |text: &&Scalar| text.value.len() > MAX_VARIABLE_BYTES;
    if let Some(long) = values.iter().chain([name]).find(is_long) {
        let cause = format!("a sweep's names and values have at most {MAX_VARIABLE_BYTES} bytes");
        return Err(reader.error_at(long.referenced.line(), cause));
    }
    for value in values {
        let check = |text: &str| {
            let count = name.value.split('+').count();
            if count > 1 && text.split('+').count() != count {
                return Err(Error::usage(format!(
                    "each value has {count} parts, with + between them"
                )));
            }
            let mut settings =
                parts(&name.value, text).into_iter().filter(|(key, _)| key.contains('.'));
            settings.try_for_each(|(key, value)| reader.check_setting(key, value))
        };
        check(value.value.trim())
            .map_err(|error| reader.error_at(value.referenced.line(), error))?;
    }
    Ok(())
}
