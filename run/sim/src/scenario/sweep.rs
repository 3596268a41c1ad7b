//! A scenario's `sweep`: variables, and the values that each takes.

use holdfast_base::Result;

use super::file::{Scalar, ScenarioFile};
use super::reader::FieldReader;
use crate::MAX_RUNS;

/// Every point of a sweep holds each variable's name and value.
const MAX_VARIABLES: usize = 16;
const MAX_VARIABLE_BYTES: usize = 128;

type Point = Vec<(String, String)>;

/// Every combination of the sweep's values.
pub(super) fn points(reader: &FieldReader<'_>, file: &ScenarioFile) -> Result<Vec<Point>> {
    let mut points = vec![Point::new()];
    for (name, values) in file.sweep.iter().flat_map(|pairs| &pairs.0) {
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
    let is_setting = name.value.contains('.');
    if is_setting {
        for value in values {
            reader.with(value, |text| reader.check_setting(&name.value, text))?;
        }
    }
    Ok(())
}
