//! The `/dev` routes that do an owner's work, so that a test needs no erasure coding and no keys. They mine
//! what they need in any mining mode.

use holdfast_base::units::{MIB, Size};
use holdfast_base::{AllocationId, ClientId, Error, KeyPair, Result, Wallet, limits};
use holdfast_client::{Change, Client, Offer};
use holdfast_host::Status;
use holdfast_host::search::Subject;
use holdfast_http::{Binary, Fields, Request, Response};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::market::Mechanism;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::summary::AllocationSummary;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Router;
use super::body::{self, Scalar, body};
use super::calls::account;
use crate::Network;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Allocate {
    /// 2 by default, as `parity` is.
    data: Option<u64>,
    parity: Option<u64>,
    /// Bytes, or a size such as `64MiB`, which is the default.
    size: Option<Scalar>,
    /// Base units for the write pool. By default it is twice the price, and at least a token.
    lock: Option<Scalar>,
    /// Posts a request to the slot market instead. The first upload fills it.
    market: Option<Mechanism>,
    /// One of the ten wallets, by its number or its id. It is the first by default.
    owner: Option<Scalar>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Close {
    allocation: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Remove {
    allocation: String,
    path: String,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct StoredFile {
    path: RemotePath,
    is_folder: bool,
    /// For a folder, the bytes of all the files in it.
    size: u64,
}

fn keys_of(network: &Network, owner: ClientId) -> Result<KeyPair> {
    let wallet = network.wallets.iter().find(|wallet| wallet.id() == owner);
    wallet.map(Wallet::key_pair).unwrap_or_else(|| {
        let cause =
            format!("{} is not one of the devnet's ten wallets, so it cannot sign", owner.short());
        Err(Error::invalid("no_key", cause))
    })
}

/// An allocation, and its owner's keys.
fn owned(network: &Network, text: &str) -> Result<(AllocationId, KeyPair)> {
    let id = body::find(network, text, Subject::Allocation)?.into();
    let _world = network.world.read();
    let owner = network.best_sharder()?.allocation(id)?.allocation.owner_id;
    Ok((id, keys_of(network, owner)?))
}

/// No revert comes in the middle of the work.
fn as_client<T>(
    network: &Network,
    keys: &KeyPair,
    work: impl FnOnce(Client<'_>) -> Result<T>,
) -> Result<T> {
    let _world = network.world.read();
    work(Client::new(&network.link(), keys))
}

fn summary(network: &Network, id: AllocationId) -> Result<AllocationSummary> {
    let _world = network.world.read();
    network.best_sharder()?.summary(id)
}

fn target(network: &Network, fields: &Fields) -> Result<(AllocationId, KeyPair, RemotePath)> {
    let path = fields.required("path")?;
    let (id, keys) = owned(network, &fields.required::<String>("allocation")?)?;
    Ok((id, keys, path))
}

pub(super) fn allocate(router: &Router, request: &Request) -> Result<AllocationSummary> {
    let network = &*router.network;
    let Allocate { data, parity, size, lock, market, owner } = body(request)?;
    let parse =
        |size: Scalar| size.text("size")?.parse::<Size>().map_err(|error| error.about("size"));
    let size = size.map_or(Ok(Size(64 * MIB)), parse)?;
    let lock = lock.map(|lock| lock.base_units("lock")).transpose()?;
    let owner = owner.map_or(Ok(network.wallets[0].id()), |it| account(network, &it, "owner"))?;
    let demand = Demand::at_any_price(data.unwrap_or(2), parity.unwrap_or(2), size.0);
    let made = as_client(network, &keys_of(network, owner)?, |client| match market {
        Some(mechanism) => client.request(demand, Offer { mechanism, lock, ..Offer::default() }),
        None => client.allocate(demand, lock),
    })?;
    summary(network, made.allocation.id)
}

pub(super) fn cancel(router: &Router, request: &Request) -> Result<AllocationSummary> {
    let network = &*router.network;
    let (id, keys) = owned(network, &body::<Close>(request)?.allocation)?;
    as_client(network, &keys, |client| network.settling(|| client.cancel(id)))?;
    summary(network, id)
}

pub(super) fn finalize(router: &Router, request: &Request) -> Result<AllocationSummary> {
    let network = &*router.network;
    let (id, keys) = owned(network, &body::<Close>(request)?.allocation)?;
    network.finalize(id, &keys)?;
    summary(network, id)
}

pub(super) fn upload(router: &Router, request: &Request) -> Result<Status> {
    let network = &*router.network;
    let fields = request.query_fields()?;
    let (id, keys, path) = target(network, &fields)?;
    let written: String = fields.required("path")?;
    if written.ends_with('/') || written.ends_with("/.") {
        return Err(Error::usage(format!("path: `{path}/` is a folder; add the file's name")));
    }
    as_client(network, &keys, |client| {
        client.write(id, vec![Change::bytes(path, &request.body)], &())
    })?;
    Ok(network.status())
}

pub(super) fn remove(router: &Router, request: &Request) -> Result<Status> {
    let network = &*router.network;
    let Remove { allocation, path } = body(request)?;
    let deletion = Change::Delete(path.parse().map_err(|error: Error| error.about("path"))?);
    let (id, keys) = owned(network, &allocation)?;
    as_client(network, &keys, |client| client.write(id, vec![deletion], &()))?;
    Ok(network.status())
}

pub(super) fn download(router: &Router, request: &Request) -> Result<Binary> {
    let network = &*router.network;
    let (id, keys, path) = target(network, &request.query_fields()?)?;
    let bytes = as_client(network, &keys, |client| {
        client.read_at_most(id, &path, limits::DEV_DOWNLOAD_BYTES)
    })?;
    Ok(Binary(Response::bytes(bytes.into())))
}

pub(super) fn list(router: &Router, request: &Request) -> Result<Vec<StoredFile>> {
    let network = &*router.network;
    let (id, keys, path) = target(network, &request.query_fields()?)?;
    let entries = as_client(network, &keys, |client| client.list(id, &path))?.into_iter();
    Ok(entries
        .map(|it| StoredFile { path: it.path, is_folder: it.is_folder, size: it.size })
        .collect())
}
