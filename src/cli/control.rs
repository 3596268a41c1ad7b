//! The commands that steer a devnet: time, snapshots and checks.

use std::path::PathBuf;

use clap::Subcommand;
use holdfast_base::text::printable;
use holdfast_base::units::Size;
use holdfast_base::{Error, Result, Seconds};
use holdfast_devnet::invariants::Report;
use holdfast_host::{LogLine, Status};
use holdfast_protocol::peers::SharderApi;
use serde_json::{Value, json};

use super::output::{Output, date, table};
use super::session::Session;

#[derive(Subcommand)]
pub enum Command {
    /// Show the latest block
    Status,
    /// Show the end of the devnet's activity log
    Log,
    /// Move the chain's clock forward, such as by 30d
    Warp { span: Seconds },
    /// Remember the whole network as it is now
    Snapshot {
        /// Free this snapshot instead
        #[arg(long, value_name = "ID")]
        free: Option<u64>,
    },
    /// Go back to a snapshot, which can be used again
    Revert { id: u64 },
    /// Go back to the start: the state file that was loaded, or else a new network like this one
    Reset,
    /// Save the whole network as a file for `devnet --load-state`
    State { file: PathBuf },
    /// Check every invariant; exits with 1 if one is broken
    Invariants,
}

fn snapshot(free: Option<u64>, session: &Session, out: Output) -> Result<()> {
    if let Some(id) = free {
        let reply: Value = session.control("DELETE", "snapshot", Some(json!({ "id": id })))?;
        return out.show(&reply, || format!("Freed snapshot {id}."));
    }
    let reply: Value = session.control("POST", "snapshot", None)?;
    out.show(&reply, || {
        format!("Took snapshot {0}. Go back to it with `holdfast revert {0}`.", reply["id"])
    })
}

pub fn run(command: Command, session: &Session, out: Output) -> Result<()> {
    let status: Status = match command {
        Command::Status => match session.inspect("status")? {
            Some(status) => status,
            None => Status::from(&session.network.head()?),
        },
        Command::Log => {
            let lines: Vec<LogLine> = session.control("GET", "log", None)?;
            return out.show(&lines, || {
                Vec::from_iter(lines.iter().map(|line| printable(&line.text))).join("\n")
            });
        }
        Command::Warp { span } => {
            session.control("POST", "warp", Some(json!({ "seconds": span })))?
        }
        Command::Revert { id } => session.control("POST", "revert", Some(json!({ "id": id })))?,
        Command::Reset => session.control("POST", "reset", None)?,
        Command::Snapshot { free } => return snapshot(free, session, out),
        Command::State { file } => {
            let state = session.network.control("GET", "state", None::<&Value>)?;
            std::fs::write(&file, &state).map_err(Error::at(&file))?;
            return out.show(&json!({ "bytes": state.len() }), || {
                format!("Saved {} as {}.", Size(state.len() as u64), file.display())
            });
        }
        Command::Invariants => {
            let report: Report = match session.inspect("invariants")? {
                Some(report) => report,
                None => session.network.get("/v1/invariants")?,
            };
            let rows = report.checks.iter().map(|check| {
                [
                    if check.ok { "ok" } else { "BROKEN" }.into(),
                    check.name.clone(),
                    check.detail.clone(),
                ]
            });
            out.show(&report, || table(["", "", ""], rows))?;
            return report.into_result();
        }
    };
    out.show(&status, || describe(&status))
}

pub fn describe(status: &Status) -> String {
    let facts = [
        ("round", status.round.to_string()),
        ("time", date(status.time)),
        ("block hash", status.block_hash.to_string()),
        ("state root", status.state_root.to_string()),
        ("protocol", status.protocol.to_string()),
    ];
    table(["", ""], facts.map(|(name, fact)| [name.to_owned(), fact]))
}
