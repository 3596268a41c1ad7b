//! The call that comes first in every block.

use holdfast_base::{Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::calls::GenerateChallenge;

use super::close_allocation;
use crate::storage::{block_reward, challenge, health};
use crate::{audit, market};

/// `generate_challenge` is in every block, so it also does whatever time has made due.
pub fn open_block(context: &mut Context<'_>, input: GenerateChallenge) -> Result<String> {
    let asked = input.round;
    let round = context.now().round;
    ensure!(asked == round, "invalid_round", "it is round {round}, not {asked}");
    challenge::expire_overdue(context)?;
    close_allocation::finalize_expired(context)?;
    health::drop_silent_validators(context)?;
    block_reward::pay_if_due(context)?;
    audit::open_block(context)?;
    market::open_block(context)?;
    challenge::generate(context)
}
