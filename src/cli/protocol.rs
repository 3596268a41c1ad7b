//! `protocol` and `upgrade`.

use clap::Subcommand;
use holdfast_base::{Error, Result, Round};
use holdfast_protocol::calls::Call;
use holdfast_protocol::rules::{ProtocolHistory, Upgrade};

use super::output::Output;
use super::session::Session;

#[derive(Subcommand)]
pub enum Command {
    /// Show the chain's protocol version, and the round at which each began
    Protocol,
    /// Name the round at which the chain moves to the next protocol version, as the contracts' owner
    Upgrade {
        /// The first round under the new version; every node must be able to run it by then
        #[arg(required_unless_present = "cancel")]
        round: Option<u64>,
        /// Call off the upgrade that was named
        #[arg(long, conflicts_with = "round")]
        cancel: bool,
    },
}

fn describe(protocol: &ProtocolHistory) -> String {
    let ProtocolHistory { version, latest, history, scheduled } = protocol;
    let mut lines = vec![format!(
        "The chain is on protocol version {version}. Its sharder can run up to {latest}."
    )];
    lines.extend(
        history.iter().map(|it| format!("Version {} began with round {}.", it.version, it.round)),
    );
    lines.extend(
        scheduled.map(|it| format!("Version {} begins with round {}.", it.version, it.round)),
    );
    lines.join("\n")
}

/// The call that names `round`, or with `None` calls the upgrade off.
fn upgrade(protocol: &ProtocolHistory, round: Option<u64>) -> Result<Upgrade> {
    let ProtocolHistory { version, latest, scheduled, .. } = *protocol;
    match round {
        Some(round) if version < latest => {
            Ok(Upgrade { version: version.next(), round: Round(round) })
        }
        Some(_) => Err(Error::usage(format!(
            "the chain is on version {version}, the latest that its sharder can run"
        ))),
        None if scheduled.is_some() => Ok(Upgrade { version, round: Round(0) }),
        None => Err(Error::usage("no upgrade has been named")),
    }
}

pub fn run(command: Command, session: &Session, out: Output) -> Result<()> {
    let read = || session.network.get::<ProtocolHistory>("/v1/protocol");
    if let Command::Upgrade { round, .. } = command {
        session.client()?.send(&upgrade(&read()?, round)?.intent())?;
    }
    let protocol = read()?;
    out.show(&protocol, || describe(&protocol))
}
