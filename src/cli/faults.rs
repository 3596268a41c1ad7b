//! `holdfast fault`

use clap::Args;
use holdfast_base::{Error, Rate, Result};
use holdfast_devnet::{FaultForm, FaultKind, FaultOptions, PARTITION};
use holdfast_host::Extensions;
use serde_json::{Value, json};

use super::output::{Output, table};
use super::session::Session;

const AIMING: &str = "\
--allocation and --path aim lose, corrupt, partial, bitrot, wipe and cheat at a file or a folder.
--fraction is then of those files, and 1 by default.";

const FAULT_EXAMPLES: &str = "\
Examples:
  holdfast fault blobber01 lose --fraction 0.5
  holdfast fault blobber01 lose --allocation 3fa9 --path /photos/cat.jpg
  holdfast fault blobber01 partition --peers validator01,validator02
  holdfast fault validator02 offline
  holdfast fault validator02 clear
  holdfast fault blobber01 clear partition";

#[derive(Args)]
pub struct Fault {
    /// A name such as blobber01, or an id
    node: String,
    /// One of the kinds below, or a behaviour that the devnet was built with
    kind: String,
    /// After `clear`, the one kind to clear
    #[arg(value_name = "CLEARED")]
    only: Option<String>,
    /// A share from 0 to 1
    #[arg(long, value_name = "F")]
    fraction: Option<Rate>,
    /// A delay in milliseconds
    #[arg(long, value_name = "N")]
    ms: Option<u64>,
    /// How a cheat lies
    #[arg(long, value_name = "S")]
    strategy: Option<String>,
    /// Take data only from this allocation
    #[arg(long, value_name = "ID")]
    allocation: Option<String>,
    /// Take data only from this file or folder
    #[arg(long)]
    path: Option<String>,
    /// The nodes to cut it off from; `client` is every caller from outside
    #[arg(long, value_name = "NODES", value_delimiter = ',', num_args = 1..)]
    peers: Option<Vec<String>>,
}

/// A kind as it is typed, such as `slow --ms N`.
fn fault_usage(kind: &FaultKind) -> String {
    let flags = kind.options().into_iter().map(|option| match option {
        "ms" => " --ms N".into(),
        _ => format!(" --{option} {}", option[..1].to_uppercase()),
    });
    kind.name.to_owned() + &String::from_iter(flags)
}

pub fn help() -> String {
    let mut targets = Vec::from_iter(FaultKind::ALL.iter().map(|kind| kind.target));
    targets.sort();
    targets.dedup();
    let mut help = String::new();
    for target in targets {
        let kinds = FaultKind::ALL.iter().filter(|kind| kind.target == target);
        let mut rows = Vec::from_iter(kinds.map(|kind| (fault_usage(kind), kind.help())));
        if target.is_none() {
            rows.push((
                "partition --peers NODES".into(),
                "Cuts its links to those nodes, both ways.",
            ));
            rows.push((
                "clear [KIND]".into(),
                "Ends that fault, or all of them. Lost bytes stay lost.",
            ));
        }
        let rows = rows.into_iter().map(|(usage, help)| [format!("  {usage}"), help.into()]);
        let heading = target.map_or("any node".into(), |kind| format!("a {}", kind.name()));
        help += &format!("Kinds for {heading}:\n{}\n\n", table(["", ""], rows));
    }
    let strategies = FaultOptions::STRATEGIES.iter();
    let strategies =
        table(["", ""], strategies.map(|(name, it)| [format!("  {name}"), it.help().into()]));
    format!(
        "{help}{AIMING}\n\nStrategies, by how the cheat answers:\n{strategies}\n\n{FAULT_EXAMPLES}"
    )
}

/// The devnet may have behaviours that this program lacks, and then it does the checking.
fn check(form: &FaultForm, session: &Session) -> Result<()> {
    let known = &Extensions::new();
    let checked = match form.partition(known) {
        Ok(None) => form.fault(known).map(drop),
        partition => partition.map(drop),
    };
    let Err(refusal) = checked else { return Ok(()) };
    let controls: Value = session.control("GET", "controls", None).unwrap_or_default();
    let has_behaviours =
        controls["kinds"].as_array().is_some_and(|all| all.len() > FaultKind::ALL.len());
    if has_behaviours { Ok(()) } else { Err(refusal) }
}

fn clear(form: &FaultForm, only: Option<&str>, session: &Session, out: Output) -> Result<()> {
    if json!(form).as_object().is_some_and(|fields| fields.len() > 2) {
        return Err(Error::usage("`clear` ends a node's faults, and takes no options"));
    }
    let reply: Value =
        session.control("DELETE", "fault", Some(json!({ "node": form.node, "kind": only })))?;
    let node = reply["node"].as_str().unwrap_or_default();
    let what = only.map_or("the faults".into(), |kind| format!("the fault `{kind}`"));
    out.show(&reply, || format!("Cleared {what} of {node}. Lost bytes stay lost."))
}

pub fn run(fault: Fault, session: &Session, out: Output) -> Result<()> {
    let Fault { node, kind, only, fraction, ms, strategy, allocation, path, peers } = fault;
    let form = FaultForm { node, kind, ms, fraction, strategy, allocation, path, peers };
    if form.kind == "clear" {
        return clear(&form, only.as_deref(), session, out);
    }
    if let Some(extra) = only {
        let hint = if form.kind == PARTITION { "; give the nodes with --peers" } else { "" };
        return Err(Error::usage(format!("`{extra}` is one word too many{hint}")));
    }
    check(&form, session)?;
    let reply: Value = session.control("POST", "fault", Some(json!(form)))?;
    let node = reply["node"].as_str().unwrap_or_default();
    out.show(&reply, || format!("{node} has the fault `{}`.", form.kind))
}
