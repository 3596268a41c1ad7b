//! The commands that steer a devnet: time, faults, snapshots and checks.

use std::path::PathBuf;

use clap::Subcommand;
use holdfast_base::units::Size;
use holdfast_base::{Error, Rate, Result, Seconds};
use holdfast_devnet::invariants::Report;
use holdfast_devnet::{FaultForm, FaultKind, FaultOptions};
use holdfast_host::{Extensions, Status};
use holdfast_protocol::peers::SharderApi;
use serde_json::{Value, json};

use super::output::{Output, date, table};
use super::session::Session;

const FAULT_EXAMPLES: &str = "\
Examples:
  holdfast fault blobber01 lose --fraction 0.5
  holdfast fault validator02 offline
  holdfast fault validator02 clear";

/// A kind as it is typed, such as `slow --ms N`.
fn fault_usage(kind: &FaultKind) -> String {
    let flags = kind.options().into_iter().map(|option| match option {
        "ms" => " --ms N".into(),
        _ => format!(" --{option} {}", option[..1].to_uppercase()),
    });
    kind.name.to_owned() + &String::from_iter(flags)
}

fn faults_help() -> String {
    let mut targets = Vec::from_iter(FaultKind::ALL.iter().map(|kind| kind.target));
    targets.sort();
    targets.dedup();
    let mut help = String::new();
    for target in targets {
        let kinds = FaultKind::ALL.iter().filter(|kind| kind.target == target);
        let mut rows = Vec::from_iter(kinds.map(|kind| (fault_usage(kind), kind.help())));
        if target.is_none() {
            rows.push(("clear".into(), "Ends all of its faults. Lost bytes stay lost."));
        }
        let rows = rows.into_iter().map(|(usage, help)| [format!("  {usage}"), help.into()]);
        let heading = target.map_or("any node".into(), |kind| format!("a {}", kind.name()));
        help += &format!("Kinds for {heading}:\n{}\n\n", table(["", ""], rows));
    }
    let strategies = Vec::from_iter(FaultOptions::STRATEGIES.iter().map(|(name, _)| *name));
    format!("{help}Strategies: {}\n\n{FAULT_EXAMPLES}", strategies.join(", "))
}

#[derive(Subcommand)]
pub enum Command {
    /// Show the latest block
    Status,
    /// Mine blocks, and return when every node has done its work
    Mine {
        #[arg(default_value_t = 1)]
        blocks: u64,
    },
    /// Move the chain's clock forward, such as by 30d
    Warp { span: Seconds },
    /// Give a node a fault, or clear its faults
    #[command(after_help = faults_help())]
    Fault {
        /// A name such as blobber01, or an id
        node: String,
        /// One of the kinds below, or a behaviour that the devnet was built with
        kind: String,
        /// A share from 0 to 1
        #[arg(long, value_name = "F")]
        fraction: Option<Rate>,
        /// A delay in milliseconds
        #[arg(long, value_name = "N")]
        ms: Option<u64>,
        /// How a cheat lies
        #[arg(long, value_name = "S")]
        strategy: Option<String>,
    },
    /// Remember the whole network as it is now
    Snapshot,
    /// Go back to a snapshot, which can be used again
    Revert { id: u64 },
    /// Save the whole network as a file for `devnet --load-state`
    State { file: PathBuf },
    /// Check every invariant; exits with 1 if one is broken
    Invariants,
}

/// The devnet may have behaviours that this program lacks, and then it does the checking.
fn check_fault(form: &FaultForm, session: &Session) -> Result<()> {
    let Err(refusal) = form.fault(&Extensions::new()) else { return Ok(()) };
    let controls: Value = session.control("GET", "controls", None).unwrap_or_default();
    let has_behaviours =
        controls["kinds"].as_array().is_some_and(|all| all.len() > FaultKind::ALL.len());
    if has_behaviours { Ok(()) } else { Err(refusal) }
}

fn fault(form: FaultForm, session: &Session, out: Output) -> Result<()> {
    let clearing = form.kind == "clear";
    if !clearing {
        check_fault(&form, session)?;
    } else if form.ms.is_some() || form.fraction.is_some() || form.strategy.is_some() {
        return Err(Error::usage("`clear` clears every fault of the node, and takes no options"));
    }
    let reply =
        session.control(if clearing { "DELETE" } else { "POST" }, "fault", Some(json!(form)));
    let as_usage =
        |error: Error| if error.code() == "invalid_usage" { Error::usage(error) } else { error };
    let reply: Value = reply.map_err(as_usage)?;
    let node = reply["node"].as_str().unwrap_or_default();
    out.show(&reply, || match clearing {
        true => format!("Cleared the faults of {node}. Lost bytes stay lost."),
        false => format!("{node} has the fault `{}`.", form.kind),
    })
}

pub fn run(command: Command, session: &Session, out: Output) -> Result<()> {
    let status: Status = match command {
        Command::Status => match session.inspect("status")? {
            Some(status) => status,
            None => Status::from(&session.network.head()?),
        },
        Command::Mine { blocks } => {
            session.control("POST", "mine", Some(json!({ "blocks": blocks })))?
        }
        Command::Warp { span } => {
            session.control("POST", "warp", Some(json!({ "seconds": span })))?
        }
        Command::Revert { id } => session.control("POST", "revert", Some(json!({ "id": id })))?,
        Command::Fault { node, kind, fraction, ms, strategy } => {
            return fault(FaultForm { node, kind, ms, fraction, strategy }, session, out);
        }
        Command::Snapshot => {
            let reply: Value = session.control("POST", "snapshot", None)?;
            return out.show(&reply, || {
                format!("Took snapshot {0}. Go back to it with `holdfast revert {0}`.", reply["id"])
            });
        }
        Command::State { file } => {
            let state = session.network.control("GET", "state", None::<&Value>)?;
            std::fs::write(&file, &state).map_err(Error::at(&file))?;
            return out.show(&json!({ "bytes": state.len() }), || {
                format!("Saved {} as {}.", Size(state.len() as u64), file.display())
            });
        }
        Command::Invariants => {
            let report: Report = session.control("GET", "invariants", None)?;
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
    let facts = [
        ("round", status.round.to_string()),
        ("time", date(status.time)),
        ("block hash", status.block_hash.to_string()),
        ("state root", status.state_root.to_string()),
        ("protocol", status.protocol.to_string()),
    ];
    out.show(&status, || table(["", ""], facts.map(|(name, fact)| [name.to_owned(), fact])))
}
