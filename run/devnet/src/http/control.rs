//! The `/dev` routes that steer a network.

use holdfast_base::{Result, Seconds};
use holdfast_host::Status;
use holdfast_http::{Binary, RawBody, Reply, Request, Response, Route, find, object, routes};
use schemars::JsonSchema;
use serde::Deserialize;

use super::body::{SettingFields, body};
use super::info::ReadyLine;
use super::{Router, calls, faults, mining, owner, providers};
use crate::{FaultForm, SnapshotId, invariants};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Warp {
    seconds: Seconds,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Revert {
    id: SnapshotId,
}

type Handler = fn(&Router, &Request) -> Result<Response>;

pub(super) const ROUTES: &[Route<Handler>] = routes! {
    (router, request);
    /// The ready line: every node's address, and the funded wallets with their keys.
    GET "/dev/info" [] => info;
    /// The latest round, time, block hash and state root.
    GET "/dev/status" [] => status;
    /// Calls a contract as any account. It gives the receipt once the call is in a block, or with `wait` false
    /// its hash alone. A call that fails in its block has `success` false.
    POST "/dev/call" [] {calls::DevCall} => calls::call;
    /// Rents space for one of the ten wallets.
    POST "/dev/allocate" [] {owner::Allocate} => owner::allocate;
    /// Stores the body as a file, and returns once the chain has the markers.
    POST "/dev/upload" ["allocation path"] {RawBody} => owner::upload;
    /// A file's bytes, checked against what its owner signed.
    GET "/dev/download" ["allocation path"] => owner::download;
    /// What a folder holds.
    GET "/dev/list" ["allocation path"] => owner::list;
    /// Removes a file or a folder.
    POST "/dev/remove" [] {owner::Remove} => owner::remove;
    /// Ends an allocation early, and returns once every holder that can be reached is settled.
    POST "/dev/cancel" [] {owner::Close} => owner::cancel;
    /// Warps to an allocation's expiry, and settles it.
    POST "/dev/finalize" [] {owner::Close} => owner::finalize;
    /// Sets a balance. The reserve gives or takes the difference.
    POST "/dev/balance" [] {calls::NewBalance} => calls::set_balance;
    /// Changes keys of `sc.yaml`, as `--set` spells them. With `node`, it changes one provider's.
    POST "/dev/set" [] {SettingFields} => providers::set;
    /// Makes blocks: so many, until something happens, or one with chosen transactions.
    POST "/dev/mine" [] {mining::Mine} => mining::mine;
    /// Stops every `/dev/mine` and `/dev/challenge` that is under way.
    DELETE "/dev/mine" [] => mining::stop;
    /// The mining mode.
    GET "/dev/mining" [] => mining::mode;
    /// Changes the mining mode.
    POST "/dev/mining" [] {mining::NewMining} => mining::set_mode;
    /// The users' transactions that wait for a block, oldest first. With `all=true`, providers' own too.
    GET "/dev/mempool" ["all?"] => calls::mempool;
    /// Drops a waiting transaction, or all of the users'.
    DELETE "/dev/mempool" [] {calls::DropWaiting} => calls::drop_waiting;
    /// Challenges a blobber in the next block. It mines until that has ended, unless `wait` is false.
    POST "/dev/challenge" [] {mining::AimedChallenge} => mining::challenge;
    /// Adds a blobber, a validator or an auditor.
    POST "/dev/nodes" [] {providers::NewNode} => providers::add;
    /// A node's key, as a wallet.
    GET "/dev/keys" ["node"] => providers::keys;
    /// Moves chain time ahead.
    POST "/dev/warp" [] {Warp} => warp;
    /// Remembers the whole network as it is.
    POST "/dev/snapshot" [] => snapshot;
    /// Frees a snapshot.
    DELETE "/dev/snapshot" [] {Revert} => free_snapshot;
    /// Goes back to a snapshot.
    POST "/dev/revert" [] {Revert} => revert;
    /// Goes back to the start.
    POST "/dev/reset" [] => reset;
    /// The whole network as a state file.
    GET "/dev/state" [] => state;
    /// Checks every invariant.
    GET "/dev/invariants" [] => check;
    /// Gives a node a fault.
    POST "/dev/fault" [] {FaultForm} => faults::inject;
    /// Clears a node's faults, or one kind. Lost data stays lost.
    DELETE "/dev/fault" [] {faults::Clear} => faults::clear;
};

/// A reset takes no fields. One that is sent some may be meant as something else, and would lose all.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reset {}

fn info(router: &Router, _: &Request) -> Result<ReadyLine> {
    Ok(router.ready_line())
}

fn status(router: &Router, _: &Request) -> Result<Status> {
    Ok(router.network.status())
}

fn warp(router: &Router, request: &Request) -> Result<Status> {
    router.network.warp(body::<Warp>(request)?.seconds)
}

fn snapshot(router: &Router, _: &Request) -> Result<impl Reply> {
    Ok(object! { id: router.network.snapshot()? })
}

fn free_snapshot(router: &Router, request: &Request) -> Result<impl Reply> {
    let Revert { id } = body(request)?;
    router.network.free_snapshot(id)?;
    Ok(object! { id: id })
}

fn revert(router: &Router, request: &Request) -> Result<Status> {
    let status = router.network.revert(body::<Revert>(request)?.id)?;
    router.recent.lock().clear();
    Ok(status)
}

fn reset(router: &Router, request: &Request) -> Result<Status> {
    let Reset {} = body(request)?;
    let status = router.network.reset()?;
    router.recent.lock().clear();
    Ok(status)
}

fn state(router: &Router, _: &Request) -> Result<Binary> {
    Ok(Binary(Response::bytes(router.network.save_state()?.into())))
}

fn check(router: &Router, _: &Request) -> Result<impl Reply> {
    Ok(invariants::check(&router.network))
}

pub(super) fn route(router: &Router, request: &Request) -> Result<Response> {
    let handler = find(ROUTES, &request.method, &request.path);
    handler.ok_or_else(|| request.unsupported("holdfast"))?(router, request)
}
