//! The `/dev` routes that answer a test's usual questions in one request, whatever faults the sharders have.

use holdfast_base::{ClientId, Coin, Error, ErrorKind, Result, Round, limits};
use holdfast_host::LogLine;
use holdfast_host::search::Subject;
use holdfast_http::Fields;
use holdfast_protocol::peers::{ChallengeFilter, SharderApi};
use holdfast_protocol::provider::{Provider, Role};
use holdfast_protocol::reputation::Standing;
use schemars::JsonSchema;
use serde::Serialize;

use super::Router;
use super::body::find;
use crate::Challenge;

#[derive(Serialize, JsonSchema)]
pub(super) struct AccountSummary {
    id: ClientId,
    /// If it is a node or one of the ten wallets.
    name: Option<String>,
    balance: Coin,
    nonce: u64,
    /// This and the next two are 0 unless it is a provider.
    stake: Coin,
    /// All that it and its delegates have earned, collected or not.
    rewards: Coin,
    slashed: Coin,
    /// A blobber's reputation.
    standing: Option<Standing>,
}

pub(super) fn account(router: &Router, fields: &Fields) -> Result<AccountSummary> {
    let network = &*router.network;
    let id = network.find_account(&fields.required::<String>("account")?)?;
    let _world = network.world.read();
    let sharder = network.best_sharder()?;
    let account = sharder.account(id)?;
    let provider = match sharder.provider(None, id) {
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        found => Some(found?),
    };
    let amount = |field: fn(&Provider) -> Coin| provider.as_ref().map(field).unwrap_or_default();
    let blobber = provider.as_ref().filter(|it| it.role == Role::Blobber);
    Ok(AccountSummary {
        id,
        name: network.name_of(id),
        balance: account.balance,
        nonce: account.nonce,
        stake: amount(Provider::stake),
        rewards: amount(|it| it.total_rewards),
        slashed: amount(|it| it.total_penalty),
        standing: blobber.map(|it| it.reputation.standing(network.now().live)),
    })
}

pub(super) fn challenges(router: &Router, fields: &Fields) -> Result<Vec<Challenge>> {
    let network = &*router.network;
    let named = |field, kind| {
        fields.optional::<String>(field)?.map(|text| find(network, &text, kind)).transpose()
    };
    let filter = ChallengeFilter {
        allocation: named("allocation", Subject::Allocation)?.map(Into::into),
        blobber: named("blobber", Subject::Blobber)?.map(|id| ClientId(id.0).into()),
        after: Round(fields.or_default("after")?),
        through: None,
    };
    let _world = network.world.read();
    let sharder = network.best_sharder()?;
    let most = limits::ROWS_PER_QUERY;
    let views = filter.each(|rest, page| sharder.challenges(rest, page)).take(most + 1);
    let all = views.map(|view| view.map(Challenge::from)).collect::<Result<Vec<_>>>()?;
    if all.len() > most {
        let cause = format!("over {most} challenges match; give a later round as `after`");
        return Err(Error::too_large(cause));
    }
    Ok(all)
}

pub(super) fn log(router: &Router, fields: &Fields) -> Result<Vec<LogLine>> {
    Ok(router.network.log_after(fields.or_default("after")?))
}
