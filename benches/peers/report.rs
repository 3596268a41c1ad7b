//! Timing, and the rows of the table.

use std::time::Instant;

use crate::Result;

/// What the ratio of holdfast's figure to the other should be.
#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    None,
}

pub fn cores() -> Result<usize> {
    Ok(std::thread::available_parallelism()?.get())
}

pub fn header() -> Result {
    let about = std::fs::read_to_string("/proc/cpuinfo")?;
    let model = about.lines().find_map(|line| line.strip_prefix("model name")?.split(": ").nth(1));
    println!("{} cores of {}\n", cores()?, model.unwrap_or("an unnamed processor"));
    println!("| work | holdfast | beside | ratio | target |\n|---|---|---|---|---|");
    Ok(())
}

/// Three significant digits, or more for a whole number.
pub fn figure(value: f64) -> String {
    let decimals = (2.0 - value.log10().floor()).clamp(0.0, 5.0) as usize;
    format!("{value:.decimals$}")
}

pub fn row(work: &str, unit: &str, own: f64, (name, other): (&str, f64), target: Target) {
    let ratio = own / other;
    let (wanted, met) = match target {
        Target::AtLeast(least) => (format!("{least}× or more"), ratio >= least),
        Target::AtMost(most) => (format!("{most}× or less"), ratio <= most),
        Target::None => (String::new(), true),
    };
    let [own, other, ratio] = [own, other, ratio].map(figure);
    let verdict = if met { "" } else { ", **missed**" };
    println!("| {work} | {own} {unit} | {name}, {other} {unit} | {ratio}× | {wanted}{verdict} |");
}

pub fn seconds<T>(work: impl FnOnce() -> Result<T>) -> Result<f64> {
    let start = Instant::now();
    std::hint::black_box(work()?);
    Ok(start.elapsed().as_secs_f64())
}

/// The median of each figure over several runs. A run takes every side in turn, so that other load
/// on the machine falls on all of them alike.
pub fn medians<const N: usize>(
    runs: usize,
    mut run: impl FnMut() -> Result<[f64; N]>,
) -> Result<[f64; N]> {
    let runs = (0..runs).map(|_| run()).collect::<Result<Vec<_>>>()?;
    Ok(std::array::from_fn(|place| median(runs.iter().map(|run| run[place]).collect())))
}

pub fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}
