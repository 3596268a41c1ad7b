//! `/dev/mine`, `/dev/mining` and `/dev/challenge`.

use holdfast_base::units::parse_duration;
use holdfast_base::{BlobberId, Error, Result, ValidatorId};
use holdfast_host::Status;
use holdfast_host::search::Subject;
use holdfast_http::Request;
use holdfast_protocol::receipt::EventView;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Router;
use super::body::{self, Scalar, body};
use crate::{Challenge, ChallengeAim, Mining, MiningMode, UNTIL_BLOCKS, Until};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Mine {
    /// One by default. With `until` it is the most, and 10,000 by default.
    blocks: Option<u64>,
    /// The hashes of the users' transactions that one block is to have, in order.
    transactions: Option<Vec<String>>,
    /// `repaired`, `challenge_failed`, `evicted`, `audited`, or an event's `tag` with fields of its data.
    until: Option<Value>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Mined {
    #[serde(flatten)]
    status: Status,
    /// The event that `until` waited for.
    #[serde(skip_serializing_if = "Option::is_none")]
    event: Option<EventView>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewMining {
    /// What is not given stays as it is.
    mode: Option<MiningMode>,
    /// Seconds, or a duration such as `200ms`.
    block_time: Option<Scalar>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Mining")]
pub(super) struct MiningView {
    mode: MiningMode,
    block_time: String,
}

impl From<Mining> for MiningView {
    fn from(mining: Mining) -> Self {
        Self { mode: mining.mode, block_time: format!("{:?}", mining.block_time()) }
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct AimedChallenge {
    blobber: String,
    allocation: Option<String>,
    /// A file or a folder.
    path: Option<String>,
    validators: Option<Vec<String>>,
    wait: Option<bool>,
}

pub(super) fn mine(router: &Router, request: &Request) -> Result<Mined> {
    let network = &router.network;
    let run = network.mining_run(Some(&request.abandoned));
    match body(request)? {
        Mine { blocks, transactions: None, until: None } => {
            Ok(Mined { status: run.blocks(blocks.unwrap_or(1))?, event: None })
        }
        Mine { blocks, transactions: None, until: Some(until) } => {
            let event = run.until(&Until::from_json(until)?, blocks.unwrap_or(UNTIL_BLOCKS))?;
            Ok(Mined { status: network.status(), event: Some(event) })
        }
        Mine { blocks: None | Some(1), transactions: Some(hashes), until: None } => {
            let hashes = hashes.iter().map(|text| network.find_waiting(text));
            let status = network.mine_transactions(&hashes.collect::<Result<Vec<_>>>()?)?;
            Ok(Mined { status, event: None })
        }
        Mine { .. } => Err(Error::usage(
            "`transactions` makes one block, so it goes without `blocks` and `until`",
        )),
    }
}

/// Returns once the block that was under way is done.
pub(super) fn stop(router: &Router, _: &Request) -> Result<Status> {
    router.network.stop_mining();
    let _round = router.network.round.lock();
    Ok(router.network.status())
}

pub(super) fn mode(router: &Router, _: &Request) -> Result<MiningView> {
    Ok(router.network.mining().into())
}

pub(super) fn set_mode(router: &Router, request: &Request) -> Result<MiningView> {
    let NewMining { mode, block_time } = body(request)?;
    let mode = mode.unwrap_or(router.network.mining().mode);
    let parse = |given: Scalar| {
        let unit = if given.is_text() { "" } else { "s" };
        parse_duration(&(given.text("block_time")? + unit))
            .map_err(|error| error.about("block_time"))
    };
    Ok(router.network.set_mining(mode, block_time.map(parse).transpose()?)?.into())
}

pub(super) fn challenge(router: &Router, request: &Request) -> Result<Challenge> {
    let network = &router.network;
    let run = network.mining_run(Some(&request.abandoned));
    let given: AimedChallenge = body(request)?;
    if given.validators.as_ref().is_some_and(Vec::is_empty) {
        return Err(Error::usage("`validators` is empty; leave it out to have them drawn"));
    }
    let validator =
        |text: &String| Ok(ValidatorId(body::find(network, text, Subject::Validator)?.0));
    let aim = ChallengeAim {
        blobber: BlobberId(body::find(network, &given.blobber, Subject::Blobber)?.0),
        files: body::files(network, given.allocation.as_deref(), given.path.as_deref())?,
        validators: given.validators.iter().flatten().map(validator).collect::<Result<_>>()?,
    };
    run.challenge(&aim, given.wait != Some(false))
}
