//! How long a scenario runs, and the times in it, which are numbers of blocks or durations.

use holdfast_base::text::excerpt;
use holdfast_base::units::{parse_count, parse_duration};
use holdfast_base::{Error, Result, Seconds};
use holdfast_devnet::MAX_BLOCKS_PER_MINE;

use super::file::{Field, ScenarioFile};
use super::reader::{FieldReader, parse_number};
use crate::plan::Clock;

const DAY: u64 = 86_400;
const LONGEST: Seconds = Seconds(100 * 365 * DAY);
const PERIODS: [(&str, u64); 5] =
    [("hour", 3600), ("day", DAY), ("week", 7 * DAY), ("month", 30 * DAY), ("year", 365 * DAY)];

pub(super) fn read(reader: &FieldReader<'_>, file: &ScenarioFile) -> Result<Clock> {
    let check = |text: &str| match text.parse()? {
        time @ Seconds(1..=3600) => Ok(time),
        _ => Err(Error::usage("`block_time` is from 1s to 1h")),
    };
    let block_time = file.block_time.as_ref().map(|text| reader.with(text, check)).transpose()?;
    let skips = reader.flag(&file.skip)?.unwrap_or(false);
    let mut clock = Clock {
        blocks: 0,
        block_time: block_time.unwrap_or(Seconds(1)),
        follows_chain: skips || file.duration.is_some(),
        skips,
    };
    let length = match (&file.blocks, &file.duration) {
        (Some(length), None) | (None, Some(length)) => length,
        (Some(_), Some(extra)) => {
            return Err(
                reader.error_at(extra.referenced.line(), "give `blocks` or `duration`, not both")
            );
        }
        (None, None) => {
            return Err(
                reader.error_at(1, "a scenario needs `blocks` or `duration`, how long to run")
            );
        }
    };
    let most = if skips { LONGEST.0 / clock.block_time.0 } else { MAX_BLOCKS_PER_MINE };
    clock.blocks = reader.with(length, |text| match in_blocks(clock, text)? {
        blocks if blocks <= most => Ok(blocks),
        _ if skips => Err(Error::usage("a scenario lasts 100 years at most")),
        blocks => Err(Error::usage(format!(
            "{blocks} is over the limit of {most} blocks; `skip: true` allows more"
        ))),
    })?;
    Ok(clock)
}

/// A duration is rounded up to whole blocks.
fn in_blocks(clock: Clock, text: &str) -> Result<u64> {
    let has_unit = !text.starts_with("0x") && text.ends_with(char::is_alphabetic);
    if !has_unit {
        return parse_count(text);
    }
    Ok(text.parse::<Seconds>()?.0.div_ceil(clock.block_time.0))
}

pub(super) fn blocks(reader: &FieldReader<'_>, clock: Clock, field: &Field) -> Result<Option<u64>> {
    field.as_ref().map(|text| reader.with(text, |text| in_blocks(clock, text))).transpose()
}

/// How many times in a block something happens that does so at a rate such as `4/year` or `5%/30d`.
pub(super) fn rate(clock: Clock, text: &str) -> Result<f64> {
    let bad = || {
        Error::usage(format!("`{}` is not a rate such as 4/year, 5%/month or 1/6h", excerpt(text)))
    };
    let (times, period) = text.split_once('/').ok_or_else(bad)?;
    let seconds = match PERIODS.iter().find(|(name, _)| *name == period.trim()) {
        Some((_, seconds)) => *seconds as f64,
        None => parse_duration(period).map_err(|_| bad())?.as_secs_f64(),
    };
    let rate = parse_number(times.trim()).map_err(|_| bad())? * clock.block_time.0 as f64 / seconds;
    if !(0.0..=1.0).contains(&rate) {
        return Err(Error::usage("a rate is from none to one in each block"));
    }
    Ok(rate.abs())
}
