//! Which function answers each call.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{ClientId, Error, Result};
use holdfast_chain::{Context, Contracts};
use holdfast_protocol::audit::{AddAuditor, AdmitBlobber, AuditResult, ReportChecks, ReportLoad};
use holdfast_protocol::calls::*;
use holdfast_protocol::market::{AskSlot, FillSlot, LeaveSlot, NewRequest, PostRequest};
use holdfast_protocol::provider::Role::{Blobber, Validator};
use holdfast_protocol::repair::{FreeSlot, ReportRepair};

use crate::audit::{auditors, checks, results};
use crate::cross_contract::{close_allocation, open_block, update_allocation};
use crate::faucet;
use crate::market::{bid, fill, repair, request, vacate};
use crate::storage::{allocation, challenge, governance, health, provider, read, stake, write};

/// Every contract that holdfast has.
pub struct Builtin;

impl Contracts for Builtin {
    fn call(
        &self,
        context: &mut Context<'_>,
        contract: ClientId,
        call: &Envelope,
    ) -> Result<String> {
        if contract != FAUCET {
            context.bank_with(STORAGE);
        }
        let (name, result) = match contract {
            AUDIT => ("audit", call_audit(context, call)),
            MARKET => ("market", call_market(context, call)),
            FAUCET => ("faucet", faucet::call(context, call)),
            _ => ("storage", call_storage(context, call)),
        };
        result.unwrap_or_else(|| {
            let known = FUNCTIONS.iter().filter(|known| known.0 == contract).map(|known| known.1);
            let function = excerpt(&call.name);
            let hint = suggestion(&call.name, known);
            let cause = format!("holdfast's {name} contract has no function `{function}`{hint}");
            Err(Error::invalid("unsupported_function", cause))
        })
    }
}

/// Runs the function that a call names, or gives `None` if there is none by that name.
macro_rules! dispatch {
    ($context:ident, $call:ident; $($input:ident => $function:expr,)+) => {
        match $call.name.as_str() {
            $(<$input as Call>::NAME => Some(run::<$input>($context, $call, $function)),)+
            _ => None,
        }
    };
}

fn run<T: Call>(
    context: &mut Context<'_>,
    call: &Envelope,
    function: fn(&mut Context<'_>, T) -> Result<String>,
) -> Result<String> {
    function(context, call.input()?)
}

fn call_storage(context: &mut Context<'_>, call: &Envelope) -> Option<Result<String>> {
    dispatch! {
        context, call;
        GenerateChallenge => open_block::open_block,
        ChallengeResponse => challenge::respond,
        CommitConnection => write::commit_connection,
        PublishShards => write::publish_shards,
        ReadRedeem => read::redeem,
        AddBlobber => provider::add_blobber,
        AddValidator => provider::add_validator,
        BlobberHealthCheck => |context, _| health::health_check(context, Blobber),
        ValidatorHealthCheck => |context, _| health::health_check(context, Validator),
        UpdateBlobber => provider::update_blobber,
        UpdateValidator => provider::update_validator,
        ShutdownBlobber => |context, input| provider::shut_down(context, Blobber, input.provider_id),
        ShutdownValidator => |context, input| provider::shut_down(context, Validator, input.provider_id),
        KillBlobber => |context, input| provider::kill(context, Blobber, input.provider_id),
        KillValidator => |context, input| provider::kill(context, Validator, input.provider_id),
        StakePoolLock => stake::lock,
        StakePoolUnlock => stake::unlock,
        CollectReward => stake::collect_reward,
        NewAllocation => allocation::create,
        UpdateAllocation => update_allocation::update,
        CancelAllocation => close_allocation::cancel,
        FinalizeAllocation => close_allocation::finalize,
        FreeAllocation => allocation::create_free,
        AddAssigner => allocation::add_assigner,
        WritePoolLock => write::lock,
        WritePoolUnlock => write::unlock,
        NewReadPool => |context, _| read::open_pool(context),
        ReadPoolLock => |context, _| read::lock(context),
        ReadPoolUnlock => |context, _| read::unlock(context),
        UpdateSettings => governance::update_settings,
    }
}

fn call_audit(context: &mut Context<'_>, call: &Envelope) -> Option<Result<String>> {
    dispatch! {
        context, call;
        AddAuditor => auditors::add,
        ReportLoad => auditors::report_load,
        ReportChecks => checks::report,
        AdmitBlobber => checks::admit,
        AuditResult => results::report,
    }
}

fn call_market(context: &mut Context<'_>, call: &Envelope) -> Option<Result<String>> {
    dispatch! {
        context, call;
        NewRequest => request::create,
        PostRequest => request::post,
        AskSlot => bid::ask,
        FillSlot => fill::fill,
        LeaveSlot => vacate::leave,
        FreeSlot => vacate::free,
        ReportRepair => repair::report,
    }
}
