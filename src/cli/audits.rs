//! `check`, `group`, `audits` and `repairs`.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Subcommand;
use holdfast_base::text::printable;
use holdfast_base::wire::to_json;
use holdfast_base::{AllocationId, BlobberId, Error, Result, ensure};
use holdfast_client::SpotCheck;
use holdfast_protocol::spot::{SpotOutcome, SpotTotals};
use serde_json::{Value, json};

use super::ids::{IdArgument, allocation_filter};
use super::output::{Bar, Output, count, table};
use super::session::Session;
use crate::{Audit, Repair, RepairState};

#[derive(Subcommand)]
pub enum Command {
    /// Spot-check every holder of an allocation; exits 1 if one fails
    Check {
        allocation: IdArgument,
        /// Random chunks that each holder is checked on
        #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u64).range(1..=100_000))]
        chunks: u64,
    },
    /// Put files that the Züs SDK uploaded in storage groups, so that audits cover them
    Group { allocation: IdArgument },
    /// List the results of epoch audits, oldest first
    Audits {
        #[arg(long, value_name = "ID")]
        allocation: Option<IdArgument>,
        /// Also write them to a file, one JSON object to a line
        #[arg(long, value_name = "FILE")]
        dump: Option<PathBuf>,
    },
    /// List slots that have changed hands or cannot be rebuilt, oldest first
    Repairs {
        #[arg(long, value_name = "ID")]
        allocation: Option<IdArgument>,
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
            audits(allocation_filter(allocation.as_ref(), session)?, dump.as_deref(), session, out)
        }
        Command::Repairs { allocation, all } => {
            repairs(allocation_filter(allocation.as_ref(), session)?, all, session, out)
        }
        Command::Group { allocation } => group(&allocation, session, out),
    }
}

fn group(allocation: &IdArgument, session: &Session, out: Output) -> Result<()> {
    let client = session.client()?;
    let done = client.group(allocation.allocation(session)?, &Bar::bytes("hashing"))?;
    let files = count(done.files, "file");
    let groups = count(done.groups, "group");
    out.show(&done, || {
        format!(
            "Grouped {files} in {groups}; {} had to be hashed, and {} left out.",
            done.hashed, done.left_out
        )
    })
}

/// How one holder of one slot did in its spot checks.
struct HolderChecks {
    slot: usize,
    blobber: BlobberId,
    totals: SpotTotals,
    /// Why it first failed, if it did.
    reason: String,
}

impl HolderChecks {
    /// One for each holder, in order of slots.
    fn collect(checks: &[SpotCheck]) -> Vec<Self> {
        let mut holders = BTreeMap::new();
        for SpotCheck { slot, result, reason } in checks {
            let holder = holders.entry((*slot, result.blobber)).or_insert_with(|| Self {
                slot: *slot,
                blobber: result.blobber,
                totals: SpotTotals::default(),
                reason: String::new(),
            });
            holder.totals.add(result);
            if result.outcome != SpotOutcome::Passed && holder.reason.is_empty() {
                holder.reason.clone_from(reason);
            }
        }
        holders.into_values().collect()
    }

    fn as_json(&self) -> Value {
        json!({
            "slot": self.slot,
            "blobber": self.blobber,
            "checks": self.totals.checks,
            "passed": self.totals.passed,
            "slow": self.totals.slow,
            "mean_latency_ms": self.totals.mean_latency_ms(),
            "reason": self.reason,
        })
    }

    fn row(&self, session: &Session) -> [String; 5] {
        let Self { slot, blobber, totals, reason } = self;
        let note =
            if reason.is_empty() && totals.slow > 0 { "it is slower than 1 s" } else { reason };
        let passed = format!("{}/{}", totals.passed, totals.checks);
        let latency = format!("{} ms", totals.mean_latency_ms());
        [slot.to_string(), session.name_of(*blobber), passed, latency, note.to_owned()]
    }
}

fn check(allocation: AllocationId, chunks: u64, session: &Session, out: Output) -> Result<()> {
    let checks = session.client()?.check(allocation, chunks)?;
    let holders = HolderChecks::collect(&checks);
    let mut all = SpotTotals::default();
    for check in &checks {
        all.add(&check.result);
    }
    let failed = all.checks - all.passed;
    let value = json!({
        "ok": failed == 0,
        "checks": all.checks,
        "passed": all.passed,
        "failed": failed,
        "false_positives": all.false_alarms,
        "bytes": all.bytes,
        "holders": Vec::from_iter(holders.iter().map(HolderChecks::as_json)),
    });
    let headings = ["shard", "blobber", ">passed", ">latency", ""];
    out.show(&value, || match holders.len() {
        0 => "The allocation holds nothing to check.".into(),
        _ => table(headings, holders.iter().map(|holder| holder.row(session))),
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
    let found = session.anonymous_client().audits(allocation)?;
    let found = Vec::from_iter(found.into_iter().map(Audit::from));
    if let Some(path) = dump {
        dump_audits(&found, path).map_err(Error::at(path))?;
    }
    out.show(&found, || audits_table(&found, session))
}

fn dump_audits(audits: &[Audit], path: &Path) -> std::io::Result<()> {
    let mut file = std::io::BufWriter::new(std::fs::File::create(path)?);
    for audit in audits {
        writeln!(file, "{}", to_json(audit))?;
    }
    file.flush()
}

fn audits_table(audits: &[Audit], session: &Session) -> String {
    if audits.is_empty() {
        return "No audits. Auditors audit each allocation that holds data once an epoch, \
                which is 300 blocks by default."
            .into();
    }
    let row = |audit: &Audit| {
        [
            audit.epoch.to_string(),
            audit.allocation.short(),
            format!("{}/{}", audit.groups_passed, audit.groups_passed + audit.groups_failed),
            format!("{}/{}/{}", audit.hit, audit.miss, audit.fail),
            audit.winners.len().to_string(),
            audit.paid.map_or("later".into(), |paid| format!("{paid:#}")),
            audit_notes(audit, session).join("; "),
        ]
    };
    let headings =
        [">epoch", "allocation", ">groups passed", ">hit/miss/fail", ">winners", ">paid", ""];
    table(headings, audits.iter().map(row))
}

fn audit_notes(audit: &Audit, session: &Session) -> Vec<String> {
    let mut notes = Vec::new();
    if !audit.complete {
        notes.push("incomplete".to_owned());
    } else if audit.groups_passed + audit.groups_failed == 0 {
        notes.push("no storage groups; run `holdfast group`".to_owned());
    }
    for (loser, why) in audit.losers.iter().zip(&audit.reasons) {
        notes.push(format!("{} lost: {why}", session.name_of(*loser)));
    }
    for blobber in &audit.silent {
        notes.push(format!("{} was silent", session.name_of(*blobber)));
    }
    notes
}

fn repairs(
    allocation: Option<AllocationId>,
    all: bool,
    session: &Session,
    out: Output,
) -> Result<()> {
    let is_shown = |repair: &holdfast_protocol::repair::Repair| {
        let was_refilled = repair.to.is_some_and(|to| to != repair.from || repair.offers > 0);
        all || repair.state == RepairState::Lost || was_refilled
    };
    let found = session.anonymous_client().repairs(allocation)?;
    let (shown, hidden): (Vec<_>, Vec<_>) = found.into_iter().partition(is_shown);
    let [shown, hidden] =
        [shown, hidden].map(|part| Vec::from_iter(part.into_iter().map(Repair::from)));
    out.show(&shown, || {
        let mut paragraphs = vec![repairs_table(&shown, session)];
        let lost = shown.iter().filter(|repair| repair.state == RepairState::Lost);
        paragraphs.extend(lost.map(lost_files));
        let open = hidden.iter().filter(|repair| repair.state == RepairState::Open).count() as u64;
        if open > 0 {
            paragraphs
                .push(format!("Under way: {}. --all lists those too.", count(open, "repair")));
        }
        paragraphs.join("\n\n")
    })
}

fn repairs_table(repairs: &[Repair], session: &Session) -> String {
    if repairs.is_empty() {
        return "No slot has changed hands.".into();
    }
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
    let headings =
        [">round", "allocation", ">shard", "from", "to", "cause", "state", ">pieces", ">rejected"];
    table(headings, repairs.iter().map(row))
}

fn lost_files(repair: &Repair) -> String {
    let mut text = format!(
        "Shard {} of {} cannot be rebuilt, for {}:",
        repair.slot,
        repair.allocation.short(),
        count(repair.files_lost, "file")
    );
    for file in &repair.lost {
        text += &format!("\n  {}", printable(&format!("{}: {}", file.path, file.reason)));
    }
    if let Some(command) = &repair.owner_command {
        text += &format!("\nIts owner can repair the slot with\n  {command}");
    }
    text
}
