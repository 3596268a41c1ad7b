//! `check`, `group`, `audits` and `repairs`.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Subcommand;
use holdfast::{Audit, Repair, RepairState};
use holdfast_base::text::printable;
use holdfast_base::wire::to_json;
use holdfast_base::{AllocationId, BlobberId, Error, Result, ensure};
use holdfast_client::SpotCheck;
use holdfast_protocol::spot::{SpotOutcome, SpotTotals};
use serde_json::json;

use crate::ids::{Given, narrowed};
use crate::output::{Bar, Output, count, table};
use crate::session::Session;

#[derive(Subcommand)]
pub enum Command {
    /// Spot-check every holder of an allocation; exits 1 if one fails
    Check {
        allocation: Given,
        /// Random chunks that each holder is checked on
        #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u64).range(1..=100_000))]
        chunks: u64,
    },
    /// Put files that the Züs SDK uploaded in storage groups, so that audits cover them
    Group { allocation: Given },
    /// List the results of epoch audits, oldest first
    Audits {
        #[arg(long, value_name = "ID")]
        allocation: Option<Given>,
        /// Also write them to a file, one JSON object to a line
        #[arg(long, value_name = "FILE")]
        dump: Option<PathBuf>,
    },
    /// List slots that have changed hands or cannot be rebuilt, oldest first
    Repairs {
        #[arg(long, value_name = "ID")]
        allocation: Option<Given>,
        /// Also those under way, those given up, and holders that were only brought up to date
        #[arg(long)]
        all: bool,
    },
}

pub fn run(command: Command, session: &Session, out: Output) -> Result<()> {
    match command {
        Command::Check { allocation, chunks } => {
            check(allocation.allocation(session)?, chunks, session, out)
        }
        Command::Audits { allocation, dump } => {
            audits(narrowed(allocation.as_ref(), session)?, dump.as_deref(), session, out)
        }
        Command::Repairs { allocation, all } => {
            repairs(narrowed(allocation.as_ref(), session)?, all, session, out)
        }
        Command::Group { allocation } => {
            let done =
                session.client()?.group(allocation.allocation(session)?, &Bar::bytes("hashing"))?;
            let files = count(done.files, "file");
            let groups = count(done.groups, "group");
            out.show(&done, || {
                format!(
                    "Grouped {files} in {groups}; {} had to be hashed, and {} left out.",
                    done.hashed, done.left_out
                )
            })
        }
    }
}

fn check(allocation: AllocationId, chunks: u64, session: &Session, out: Output) -> Result<()> {
    let mut holders = BTreeMap::<_, (SpotTotals, String)>::new();
    let mut all = SpotTotals::default();
    for SpotCheck { slot, result, reason } in session.client()?.check(allocation, chunks)? {
        let (totals, first_reason) = holders.entry((slot, result.blobber)).or_default();
        totals.add(&result);
        all.add(&result);
        if result.outcome != SpotOutcome::Passed && first_reason.is_empty() {
            *first_reason = reason;
        }
    }
    type Holder<'a> = (&'a (usize, BlobberId), &'a (SpotTotals, String));
    let as_json = |((slot, blobber), (totals, reason)): Holder<'_>| {
        json!({
            "slot": slot, "blobber": blobber, "checks": totals.checks, "passed": totals.passed,
            "slow": totals.slow, "mean_latency_ms": totals.mean_latency_ms(), "reason": reason,
        })
    };
    let row = |((slot, blobber), (totals, reason)): Holder<'_>| {
        let note =
            if reason.is_empty() && totals.slow > 0 { "it is slower than 1 s" } else { reason };
        let passed = format!("{}/{}", totals.passed, totals.checks);
        let latency = format!("{} ms", totals.mean_latency_ms());
        [slot.to_string(), session.name_of(*blobber), passed, latency, note.to_owned()]
    };
    let failed = all.checks - all.passed;
    let value = json!({
        "ok": failed == 0, "checks": all.checks, "passed": all.passed, "failed": failed,
        "false_positives": all.false_alarms, "bytes": all.bytes, "holders": Vec::from_iter(holders.iter().map(as_json)),
    });
    out.show(&value, || match holders.len() {
        0 => "The allocation holds nothing to check.".into(),
        _ => table(["shard", "blobber", ">passed", ">latency", ""], holders.iter().map(row)),
    })?;
    ensure!(
        failed == 0,
        "check_failed",
        "{failed} of {} did not pass",
        count(all.checks, "spot check")
    );
    Ok(())
}

fn audits(
    allocation: Option<AllocationId>,
    dump: Option<&Path>,
    session: &Session,
    out: Output,
) -> Result<()> {
    let found = Vec::from_iter(session.onlooker().audits(allocation)?.into_iter().map(Audit::from));
    if let Some(path) = dump {
        let mut file =
            std::io::BufWriter::new(std::fs::File::create(path).map_err(Error::at(path))?);
        let written = found.iter().try_for_each(|audit| writeln!(file, "{}", to_json(audit)));
        written.and_then(|()| file.flush()).map_err(Error::at(path))?;
    }
    let row = |audit: &Audit| {
        let lost = audit
            .losers
            .iter()
            .zip(&audit.reasons)
            .map(|(loser, why)| format!("{} lost: {why}", session.name_of(*loser)));
        let silent =
            audit.silent.iter().map(|blobber| format!("{} was silent", session.name_of(*blobber)));
        let groups = audit.groups_passed + audit.groups_failed;
        let ungrouped = (groups == 0 && audit.complete)
            .then(|| "no storage groups; run `holdfast group`".to_owned());
        let notes = Vec::from_iter(
            (!audit.complete)
                .then(|| "incomplete".to_owned())
                .into_iter()
                .chain(ungrouped)
                .chain(lost)
                .chain(silent),
        );
        [
            audit.epoch.to_string(),
            audit.allocation.short(),
            format!("{}/{groups}", audit.groups_passed),
            format!("{}/{}/{}", audit.hit, audit.miss, audit.fail),
            audit.winners.len().to_string(),
            audit.paid.map_or("later".into(), |paid| format!("{paid:#}")),
            notes.join("; "),
        ]
    };
    out.show(&found, || match found.len() {
        0 => "No audits. Auditors audit each allocation that holds data once an epoch, which is 300 blocks by default.".into(),
        _ => table([">epoch", "allocation", ">groups passed", ">hit/miss/fail", ">winners", ">paid", ""], found.iter().map(row)),
    })
}

fn repairs(
    allocation: Option<AllocationId>,
    all: bool,
    session: &Session,
    out: Output,
) -> Result<()> {
    let is_shown = |repair: &Repair| {
        all || repair.state == RepairState::Lost || repair.to.is_some_and(|to| to != repair.from)
    };
    let (shown, hidden): (Vec<_>, Vec<_>) =
        session.onlooker().repairs(allocation)?.into_iter().map(Repair::from).partition(is_shown);
    let row = |repair: &Repair| {
        [
            repair.began.to_string(),
            repair.allocation.short(),
            repair.slot.to_string(),
            session.name_of(repair.from),
            repair.to.map_or("-".into(), |to| session.name_of(to)),
            repair.cause.to_string().replace('_', " "),
            repair.state.to_string(),
            repair.pieces_downloaded.to_string(),
            repair.pieces_rejected.to_string(),
        ]
    };
    out.show(&shown, || {
        let headings = [
            ">round",
            "allocation",
            ">shard",
            "from",
            "to",
            "cause",
            "state",
            ">pieces",
            ">rejected",
        ];
        let mut text = if shown.is_empty() {
            "No slot has changed hands.".into()
        } else {
            table(headings, shown.iter().map(row))
        };
        for repair in shown.iter().filter(|repair| repair.state == RepairState::Lost) {
            text += &format!(
                "\n\nShard {} of {} cannot be rebuilt, for {}:",
                repair.slot,
                repair.allocation.short(),
                count(repair.files_lost, "file")
            );
            repair.lost.iter().for_each(|file| {
                text += &format!("\n  {}", printable(&format!("{}: {}", file.path, file.reason)))
            });
        }
        match hidden.iter().filter(|repair| repair.state == RepairState::Open).count() as u64 {
            0 => text,
            open => {
                format!("{text}\n\nUnder way: {}. --all lists those too.", count(open, "repair"))
            }
        }
    })
}
