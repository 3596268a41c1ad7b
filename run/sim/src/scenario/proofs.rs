//! Which of the three proof systems a run has on.

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};

/// Each system, and the setting that turns it off.
const SYSTEMS: [(&str, (&str, &str)); 3] = [
    ("challenges", ("storagesc.challenge_enabled", "false")),
    ("spot_checks", ("auditor.spot_checks.holders", "0")),
    ("audits", ("auditsc.epoch", "1000000000")),
];

/// The settings that leave only `choice` on.
pub(super) fn only(choice: &str) -> Result<Vec<(String, String)>> {
    if !["all", "none"].contains(&choice) && SYSTEMS.iter().all(|(name, _)| *name != choice) {
        return Err(Error::usage(format!(
            "`{}` is not one of all, none, challenges, spot_checks and audits",
            excerpt(choice)
        )));
    }
    let off = SYSTEMS.into_iter().filter(|(name, _)| choice != "all" && *name != choice);
    Ok(off.map(|(_, (key, value))| (key.to_owned(), value.to_owned())).collect())
}
