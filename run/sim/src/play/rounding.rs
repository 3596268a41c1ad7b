//! The chain rounds each payment to whole base units, which decides a result when payments are tiny.

use holdfast_base::Coin;

use crate::metrics::Metrics;
use crate::metrics::estimate::show;
use crate::plan::Plan;

/// The share of an amount that rounding may account for without a warning.
const TOLERATED: f64 = 0.01;

/// Each challenge may be a base unit off, so an amount is in doubt if it is not many times their number.
pub(super) fn warnings(plan: &Plan, metrics: &Metrics) -> Vec<String> {
    let doubt = |name: &String| {
        let (owner, metric) = name.split_once('.')?;
        let value = |metric: &str| metrics.get(&format!("{owner}.{metric}")).map(|it| it.value());
        let (tokens, payments) = match metric {
            "slashed" => {
                (value("slashed").filter(|it| *it > 0.0).or(value("earned"))?, value("missed")?)
            }
            "earned" | "income" | "relative_income" | "profit" => {
                (value("earned")? + value("slashed")?, value("challenges")?)
            }
            _ => return None,
        };
        let units = tokens * Coin::TOKEN.0 as f64;
        (payments > units * TOLERATED).then(|| {
            format!(
                "rounding to base units may decide `{name}`: a challenge moves about {} of them; \
                 store more, raise blobber.write_price or shorten storagesc.time_unit",
                show((units / payments).round())
            )
        })
    };
    metrics.keys().filter(|name| plan.names(name)).filter_map(doubt).collect()
}
