//! Ends the challenges and claims that were not answered by their deadlines, oldest first.

use holdfast_base::limits::EXPIRIES_PER_BLOCK;
use holdfast_base::{Result, Round};
use holdfast_chain::Context;
use holdfast_protocol::challenge::Outcome;
use holdfast_store::Table;

use super::queue::{CHALLENGE_QUEUE, CHALLENGES};
use super::{claim, settle};
use crate::state::claims::{self, CLAIMS};

const UNANSWERED: &str = "it was not answered in time";

/// The round before which no challenge is open.
const QUEUE_START: Table<(), Round> = Table::new(0x18);

pub fn expire_overdue(context: &mut Context<'_>) -> Result<()> {
    let start = QUEUE_START.get_or_default(context.state, &())?;
    let mut oldest = start;
    for _ in 0..EXPIRIES_PER_BLOCK {
        let Some((round, id)) =
            CHALLENGE_QUEUE.first(context.state, CHALLENGE_QUEUE.from(&(), &oldest))?
        else {
            oldest = context.now().round;
            break;
        };
        oldest = round;
        let challenge = CHALLENGES.expect(context.state, &id)?;
        if !challenge.is_overdue(context.now()) {
            break;
        }
        settle::miss(context, &challenge, Outcome::Expired, UNANSWERED.into())?;
    }
    // A store may keep tombstones for ended challenges. Moving the start now and then skips them.
    if oldest > Round(start.0 + 32) {
        QUEUE_START.put(context.state, &(), &oldest);
    }
    Ok(())
}

pub fn expire_claims(context: &mut Context<'_>) -> Result<()> {
    for id in claims::overdue(context)? {
        let overdue = CLAIMS.expect(context.state, &id)?;
        claim::deny(context, overdue, Outcome::Expired, UNANSWERED.into())?;
    }
    Ok(())
}
