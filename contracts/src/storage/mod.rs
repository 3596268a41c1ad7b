//! The storage contract: which function does what.

pub(crate) mod allocation;
mod block_reward;
mod books;
pub(crate) mod challenge;
mod governance;
pub(crate) mod provider;
mod read;
pub(crate) mod records;
mod roster;
pub(crate) mod stake;
mod weights;
pub(crate) mod write;

pub use books::Books;
use holdfast_base::Result;
use holdfast_chain::Context;
use holdfast_protocol::calls::*;
use holdfast_protocol::provider::Role::{Blobber, Validator};
pub use weights::blobber_weight;

/// Runs a function, or returns `None` if there is none by that name.
pub(crate) fn call(context: &mut Context<'_>, call: &Envelope) -> Option<Result<String>> {
    dispatch! {
        context, call;
        GenerateChallenge => open_block,
        ChallengeResponse => challenge::respond,
        CommitConnection => write::commit_connection,
        PublishShards => write::publish_shards,
        ReadRedeem => read::redeem,
        AddBlobber => provider::add_blobber,
        AddValidator => provider::add_validator,
        BlobberHealthCheck => |c, _| provider::health_check(c, Blobber),
        ValidatorHealthCheck => |c, _| provider::health_check(c, Validator),
        UpdateBlobber => provider::update_blobber,
        UpdateValidator => provider::update_validator,
        ShutdownBlobber => |c, input| provider::shut_down(c, Blobber, input.provider_id),
        ShutdownValidator => |c, input| provider::shut_down(c, Validator, input.provider_id),
        KillBlobber => |c, input| provider::kill(c, Blobber, input.provider_id),
        KillValidator => |c, input| provider::kill(c, Validator, input.provider_id),
        StakePoolLock => stake::lock,
        StakePoolUnlock => stake::unlock,
        CollectReward => stake::collect_reward,
        NewAllocation => allocation::create,
        UpdateAllocation => allocation::update,
        CancelAllocation => allocation::cancel,
        FinalizeAllocation => allocation::finalize,
        FreeAllocation => allocation::create_free,
        AddAssigner => allocation::add_assigner,
        WritePoolLock => write::lock,
        WritePoolUnlock => write::unlock,
        NewReadPool => |c, _| read::open_pool(c),
        ReadPoolLock => |c, _| read::lock(c),
        ReadPoolUnlock => |c, _| read::unlock(c),
        UpdateSettings => governance::update_settings,
    }
}

/// `generate_challenge` is in every block, so it also does whatever time has made due.
fn open_block(context: &mut Context<'_>, input: GenerateChallenge) -> Result<String> {
    let asked = input.round;
    let round = context.now().round;
    holdfast_base::ensure!(asked == round, "invalid_round", "it is round {round}, not {asked}");
    challenge::expire_overdue(context)?;
    allocation::finalize_expired(context)?;
    provider::drop_silent_validators(context)?;
    block_reward::pay_if_due(context)?;
    crate::audit::open_block(context)?;
    crate::market::open_block(context)?;
    challenge::generate(context)
}
