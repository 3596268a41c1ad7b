//! `holdfast challenges`

use clap::Args;
use holdfast_base::Result;
use holdfast_protocol::peers::ChallengeFilter;

use super::ids::{IdArgument, allocation_filter};
use super::output::{Output, count, table};
use super::session::Session;
use crate::{Challenge, ChallengeState};

#[derive(Args)]
pub struct Filter {
    #[arg(long, value_name = "ID")]
    allocation: Option<IdArgument>,
    /// An id, or a name such as blobber01
    #[arg(long, value_name = "ID")]
    blobber: Option<IdArgument>,
}

impl Filter {
    pub fn resolve(&self, session: &Session) -> Result<ChallengeFilter> {
        let blobber = self.blobber.as_ref().map(|given| given.blobber(session)).transpose()?;
        let allocation = allocation_filter(self.allocation.as_ref(), session)?;
        Ok(ChallengeFilter { allocation, blobber, ..Default::default() })
    }
}

/// "3 challenges: 2 passed, 1 failed"
pub fn tally(challenges: &[Challenge]) -> String {
    let states = [
        ChallengeState::Passed,
        ChallengeState::Failed,
        ChallengeState::Expired,
        ChallengeState::Open,
    ];
    let counts = states.map(|state| {
        (challenges.iter().filter(|challenge| challenge.state == state).count(), state)
    });
    let parts: Vec<_> = counts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, state)| format!("{count} {state}"))
        .collect();
    format!("{}: {}", count(challenges.len() as u64, "challenge"), parts.join(", "))
}

pub fn run(filter: &Filter, session: &Session, out: Output) -> Result<()> {
    let found = session.anonymous_client().challenges(filter.resolve(session)?)?;
    let found: Vec<_> = found.into_iter().map(Challenge::from).collect();
    let row = |challenge: &Challenge| {
        let Challenge { round, id, allocation, blobber, state, reason, aimed, .. } = challenge;
        [
            round.to_string(),
            id.short(),
            allocation.short(),
            session.name_of(*blobber),
            format!("{state}{}", if *aimed { " (aimed)" } else { "" }),
            reason.clone(),
        ]
    };
    out.show(&found, || match found.len() {
        0 => "No challenges. A block draws one once a blobber holds data and enough validators are healthy.".into(),
        _ => format!(
            "{}\n\n{}",
            table(
                [">round", "id", "allocation", "blobber", "state", "reason"],
                found.iter().map(row)
            ),
            tally(&found)
        ),
    })
}
