//! Numbers, sizes and durations as people write them, read without floating point.

use std::fmt::{self, Display};
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::quote::excerpt;
use crate::{Error, Result};

pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;
pub const GIB: u64 = 1 << 30;
pub const TIB: u64 = 1 << 40;

/// `text` as digits × 10^exponent. It may have a point and an exponent, as `2.5e3` does.
fn digits_and_exponent(text: &str) -> Option<(u128, i32)> {
    let text = text.trim();
    let text = text.strip_prefix('+').unwrap_or(text).replace('_', "").to_ascii_lowercase();
    let (number, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits = [whole, fraction].concat();
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let exponent = i32::from(exponent.parse::<i16>().ok()?) - i32::try_from(fraction.len()).ok()?;
    Some((digits.parse().ok()?, exponent))
}

/// Why `text` is not a number, where that is a common mistake.
fn common_mistake(text: &str) -> &'static str {
    if text.trim().starts_with('-') {
        ": it cannot be negative"
    } else if text.contains(',') {
        ": a comma could mean thousands or decimals; write 1000 or 0.5"
    } else {
        ""
    }
}

/// `text` × `unit`, which must come out whole.
fn scale(text: &str, unit: u64) -> Result<u64, &'static str> {
    let (digits, exponent) = digits_and_exponent(text).ok_or_else(|| common_mistake(text))?;
    let power = 10u128.checked_pow(exponent.unsigned_abs());
    let product = digits.checked_mul(unit.into());
    let value = if exponent >= 0 {
        product.zip(power).and_then(|(product, power)| product.checked_mul(power))
    } else {
        let (product, power) = product.zip(power).ok_or(": it has too many digits")?;
        if product % power != 0 {
            return Err(": it has too many decimals");
        }
        Some(product / power)
    };
    value.and_then(|value| value.try_into().ok()).ok_or(": it is too large")
}

fn refusal(text: &str, what: &str, cause: &str) -> Error {
    Error::invalid("invalid_number", format!("`{}` is not {what}{cause}", excerpt(text)))
}

/// Reads a number into a fixed-point integer with `decimals` places.
pub fn parse_decimal(text: &str, decimals: u32, what: &str) -> Result<u64> {
    scale(text, 10u64.pow(decimals)).map_err(|cause| refusal(text, what, cause))
}

pub fn parse_count(text: &str) -> Result<u64> {
    let hex = text.trim().strip_prefix("0x").and_then(|hex| u64::from_str_radix(hex, 16).ok());
    hex.map_or_else(|| parse_decimal(text, 0, "a whole number"), Ok)
}

/// Reads `true`, `yes` or `on`, and their opposites, in any case.
pub fn parse_flag(text: &str) -> Result<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Ok(true),
        "false" | "no" | "off" => Ok(false),
        _ => Err(Error::usage(format!("`{}` is not true or false", excerpt(text)))),
    }
}

pub fn format_decimal(value: u64, decimals: u32) -> String {
    let one = 10u64.pow(decimals);
    let text = format!("{}.{:0width$}", value / one, value % one, width = decimals as usize);
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// `number` units in nanoseconds. As in Go, what is left of a nanosecond is dropped.
fn nanoseconds(number: &str, unit: u64) -> Result<u64, &'static str> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits = [whole, fraction].concat();
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(common_mistake(number));
    }
    let tenth = |rest: u64, digit: u8| (u64::from(digit - b'0') * unit + rest) / 10;
    let part = fraction.bytes().rev().fold(0, tenth);
    scale(&format!("0{whole}"), unit)?.checked_add(part).ok_or(": it is too large")
}

fn nanoseconds_in(unit: &str) -> Result<u64, &'static str> {
    match unit {
        "ns" => Ok(1),
        // The micro sign and the Greek letter.
        "us" | "\u{b5}s" | "\u{3bc}s" => Ok(1_000),
        "ms" => Ok(1_000_000),
        "s" => Ok(1_000_000_000),
        "m" => Ok(60_000_000_000),
        "h" => Ok(3_600_000_000_000),
        "d" => Ok(86_400_000_000_000),
        _ => Err(": the units are ns, us, ms, s, m, h and d"),
    }
}

/// Reads Go's durations, such as `1h30m` and `1.5s`, and `d` for days. None is negative.
pub fn parse_duration(text: &str) -> Result<Duration> {
    let bad = |cause| refusal(text, "a duration such as 90s, 1h30m or 30d", cause);
    let mut rest = text.trim();
    let mut nanos = 0u64;
    rest = rest.strip_prefix('+').unwrap_or(rest);
    if rest == "0" {
        return Ok(Duration::ZERO);
    }
    loop {
        let digits = rest.find(char::is_alphabetic).ok_or_else(|| bad(": it needs a unit"))?;
        let (number, tail) = rest.split_at(digits);
        let letters = tail.find(|c: char| !c.is_alphabetic()).unwrap_or(tail.len());
        let (unit, tail) = tail.split_at(letters);
        let unit = nanoseconds_in(unit).map_err(bad)?;
        let part = nanoseconds(number.trim(), unit).map_err(bad)?;
        nanos = nanos.checked_add(part).ok_or_else(|| bad(": it is too large"))?;
        if tail.is_empty() {
            return Ok(Duration::from_nanos(nanos));
        }
        rest = tail;
    }
}

/// A number of bytes. It reads `1048576`, `64MiB` or `1GB`, and is shown in binary units.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Size(pub u64);

impl FromStr for Size {
    type Err = Error;
    fn from_str(text: &str) -> Result<Self> {
        let bad = |cause| refusal(text, "a size such as 1048576, 64MiB or 1GB", cause);
        let number = text.trim().trim_end_matches(char::is_alphabetic);
        let unit = match text.trim()[number.len()..].to_ascii_lowercase().as_str() {
            "" | "b" => 1,
            "kb" => 1_000,
            "mb" => 1_000_000,
            "gb" => 1_000_000_000,
            "tb" => 1_000_000_000_000,
            "kib" => KIB,
            "mib" => MIB,
            "gib" => GIB,
            "tib" => TIB,
            _ => return Err(bad(": the units are B, kB, MB, GB, TB, KiB, MiB, GiB and TiB")),
        };
        scale(number, unit).map(Self).map_err(bad)
    }
}

impl Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(TIB, "TiB"), (GIB, "GiB"), (MIB, "MiB"), (KIB, "KiB")];
        let (unit, name) = units.into_iter().find(|(unit, _)| self.0 >= *unit).unwrap_or((1, "B"));
        let tenths = (u128::from(self.0) * 10 + u128::from(unit) / 2) / u128::from(unit);
        f.pad(&format!("{} {name}", format_decimal(tenths as u64, 1)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_read_in_both_kinds_of_unit() {
        for (text, bytes) in
            [("64MiB", 67_108_864), ("1GB", 1_000_000_000), ("1.5 kib", 1536), ("1e3", 1000)]
        {
            assert_eq!(text.parse::<Size>().unwrap(), Size(bytes), "{text}");
        }
        for text in ["", "MiB", "-1", "1.5", "12 parsecs", "99999999999TiB", "1,000", "1é"] {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
        assert_eq!(Size(1536).to_string(), "1.5 KiB");
        assert_eq!(Size(0).to_string(), "0 B");
        assert_eq!(Size(100).to_string(), "100 B");
    }

    /// The answers are those of `time.ParseDuration` in Go 1.26.
    #[test]
    fn durations_read_as_go_reads_them() {
        for (text, nanos) in [
            ("0", 0),
            ("+0", 0),
            ("1h30m", 5_400_000_000_000),
            ("90m", 5_400_000_000_000),
            ("1.5h", 5_400_000_000_000),
            (".5h", 1_800_000_000_000),
            ("1.h", 3_600_000_000_000),
            ("+1h", 3_600_000_000_000),
            ("30m1h", 5_400_000_000_000),
            ("1h1h", 7_200_000_000_000),
            ("1h0m0s", 3_600_000_000_000),
            ("720h0m0s", 2_592_000_000_000_000),
            ("1m30.5s", 90_500_000_000),
            ("300ms", 300_000_000),
            ("1us", 1_000),
            ("1µs", 1_000),
            ("1μs", 1_000),
            ("7ns", 7),
            ("007s", 7_000_000_000),
            ("1.0000000019s", 1_000_000_001),
            ("0.5ns", 0),
            ("0.100000000000000000000000000000000000000000h", 360_000_000_000),
            ("1h2m3s4ms5us6ns", 3_723_004_005_006),
            ("2562047h47m16.854775807s", 9_223_372_036_854_775_807),
        ] {
            assert_eq!(parse_duration(text).unwrap(), Duration::from_nanos(nanos), "{text}");
        }
    }

    #[test]
    fn what_go_refuses_as_a_duration_is_refused() {
        for text in [
            "",
            "10",
            "h",
            ".s",
            "1h30",
            "1H",
            "1y",
            "1w",
            "1e3s",
            "1_0s",
            "1 0s",
            "1h+30m",
            "1h-30m",
            "++1h",
            "1,5h",
            "1.2.3s",
            "0x10s",
            "1:30",
            "9999999999h",
        ] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn unlike_go_a_duration_may_have_days_and_blanks_but_no_minus() {
        assert_eq!(parse_duration("30d").unwrap(), Duration::from_secs(720 * 3600));
        assert_eq!(parse_duration(" 1 h 30m ").unwrap(), Duration::from_secs(5400));
        assert!(parse_duration("-1s").unwrap_err().to_string().ends_with("cannot be negative"));
    }

    #[test]
    fn decimals_are_exact_or_refused() {
        assert_eq!(parse_decimal("0.025", 9, "").unwrap(), 25_000_000);
        assert_eq!(parse_decimal("1E-2", 10, "").unwrap(), 100_000_000);
        assert_eq!(format_decimal(25_000_000, 9), "0.025");
        assert_eq!(format_decimal(200_000_000_000, 10), "20");
        let error = parse_decimal("0.001", 2, "a price").unwrap_err();
        assert_eq!(error.to_string(), "`0.001` is not a price: it has too many decimals");
    }
}
