//! Getting a provider onto the chain: tokens for its stake, its registration, and its address. The
//! node's own step sends the registration. This sees to what it needs, and to how it went.

use std::path::Path;

use holdfast_base::wire::from_json;
use holdfast_base::{Coin, Error, ErrorKind, KeyPair, Result, Round, Wallet, ensure, files};
use holdfast_client::Client;
use holdfast_host::{NodeKind, funds_to_stake};
use holdfast_protocol::calls::{Call, STORAGE, UpdateBlobber, UpdateValidator};
use holdfast_protocol::confirmation::Executed;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::settings::Settings;
use holdfast_protocol::transaction::Intent;
use holdfast_store::{Scan, View};
use serde::Deserialize;

use super::retry::retry;
use super::{OwnedProvider, ProviderRole, is_all_confirmed, last_nonce};
use crate::context::NodeContext;
use crate::driver_space::REFUSED;

/// Blocks that a devnet under automine is asked for, at most, to register a node.
const BLOCKS_TO_REGISTER: u32 = 100;

/// The part of a devnet's `/dev/info` that a node needs.
#[derive(Deserialize)]
struct DevnetInfo {
    wallets: Vec<Wallet>,
}

/// The wallet that pays for a provider and manages it.
pub(super) struct FundingWallet(Option<KeyPair>);

impl FundingWallet {
    pub fn new(wallet: Option<&Path>) -> Result<Self> {
        Ok(Self(wallet.map(|path| files::read_wallet(path)?.key_pair()).transpose()?))
    }

    pub fn keys(&self, node: &NodeContext, purpose: &str) -> Result<KeyPair> {
        let missing = || Error::usage(format!("give --wallet, with a wallet that can {purpose}"));
        if let Some(keys) = &self.0 {
            return Ok(keys.clone());
        }
        let info =
            node.remote.devnet().ok_or_else(missing)?.root.control("GET", "info", None::<&()>)?;
        let info: DevnetInfo = from_json(info, "the devnet's reply")?;
        info.wallets.first().ok_or_else(missing)?.key_pair()
    }

    fn send(&self, node: &NodeContext, purpose: &str, intent: &Intent) -> Result<()> {
        let keys = self.keys(node, purpose)?;
        let sent = Client::new(&node.remote, &keys).send(intent);
        sent.map(drop).map_err(|error| error.about(format_args!("{} cannot {purpose}", keys.id())))
    }
}

pub(super) fn forget_refusal(node: &NodeContext) -> Result<()> {
    let own = node.driver_space();
    if REFUSED.contains(&own, &())? {
        let mut rows = node.space.draft();
        let mut mark = own.draft();
        for (key, _) in node.space.scan(&Scan::prefix(Vec::new()))? {
            rows.set(key, None);
        }
        rows.commit()?;
        REFUSED.delete(&mut mark, &());
        mark.commit()?;
    }
    Ok(())
}

fn record_refusal(node: &NodeContext) -> Result<()> {
    let mut draft = node.driver_space().draft();
    REFUSED.put(&mut draft, &(), &());
    Ok(draft.commit()?)
}

/// The address that the chain has at one of the storage contract's routes for a provider.
fn url_at(node: &NodeContext, route: &str) -> Result<Option<String>> {
    #[derive(Deserialize)]
    struct ProviderRecord {
        url: String,
    }
    let path = format!("/v1/screst/{STORAGE}/{route}={}", node.keys.id());
    match node.remote.with_sharder(|chain| chain.get::<ProviderRecord>(&path)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        record => Ok(Some(record?.url)),
    }
}

fn auditor_url(node: &NodeContext) -> Result<Option<String>> {
    let id = node.keys.id();
    let mut auditors = node.remote.with_sharder(SharderApi::ring)?.auditors.into_iter();
    Ok(auditors.find(|auditor| auditor.id == id).map(|auditor| auditor.url))
}

/// What the chain said to the registration, which is an auditor's last transaction and the last but
/// one of the others.
fn refusal(node: &NodeContext) -> Result<Error> {
    let id = node.keys.id();
    let count = if node.kind == NodeKind::Auditor { 1 } else { 2 };
    let path = format!("/v1/screst/{STORAGE}/transactions?client_id={id}&sort=desc&limit={count}");
    let sent: Vec<Executed> = node.remote.with_sharder(|chain| chain.get(&path))?;
    let failed = sent.iter().rfind(|transaction| !transaction.succeeded());
    let cause = failed.map_or("it gave no cause", |failed| &failed.transaction_output);
    let role = node.kind.name();
    Ok(Error::invalid("not_registered", format!("the chain refused this {role}: {cause}")))
}

impl ProviderRole {
    /// The address that the chain has for the node, if it is registered.
    fn registered_url(&self, node: &NodeContext) -> Result<Option<String>> {
        retry(node, || match self.provider {
            OwnedProvider::Blobber(_) => url_at(node, "getBlobber?blobber_id"),
            OwnedProvider::Validator(_) => url_at(node, "get_validator?validator_id"),
            OwnedProvider::Auditor(_) => auditor_url(node),
        })
    }

    /// Checks the settings against the chain's, and pays in what a new provider lacks.
    pub(super) fn prepare(&self, node: &NodeContext) -> Result<()> {
        let chain = retry(node, || node.remote.with_sharder(SharderApi::settings))?;
        let settings =
            Settings { chain, nodes: self.config.settings.clone(), ..Settings::default() };
        settings.check()?;
        if last_nonce(node)? > 0 {
            return Ok(());
        }
        ensure!(
            self.registered_url(node)?.is_none(),
            "data_lost",
            "this key is registered, and its data is not in {}; put that back, or join as a new {} with a new --data-dir",
            node.data.display(),
            node.kind.name()
        );
        self.fund_stake(node, &settings)
    }

    fn fund_stake(&self, node: &NodeContext, settings: &Settings) -> Result<()> {
        let stake = match self.provider {
            OwnedProvider::Blobber(_) => settings.nodes.blobber_stake,
            OwnedProvider::Validator(_) => settings.nodes.validator_stake,
            OwnedProvider::Auditor(_) => return Ok(()),
        };
        let id = node.keys.id();
        let account = retry(node, || node.remote.with_sharder(|chain| chain.account(id)))?;
        let lacking = funds_to_stake(stake, &settings.chain)?.saturating_minus(account.balance);
        if lacking == Coin::ZERO {
            return Ok(());
        }
        let purpose = format!("send {id} the {lacking} tokens that it needs to stake");
        self.wallet.send(node, &purpose, &Intent::transfer(id, lacking))
    }

    /// Returns once the node has stepped, and is on the chain at its present address.
    pub(super) fn complete_registration(&self, node: &NodeContext) -> Result<()> {
        self.wait_until_registered(node)?;
        self.update_registered_url(node)?;
        self.config.write_if_missing(&node.home)?;
        Ok(node.store.sync()?)
    }

    /// A node that is not registered some steps after all that it sent was confirmed has been refused.
    fn wait_until_registered(&self, node: &NodeContext) -> Result<()> {
        let mut next = Round(0);
        let mut mined = 0;
        let mut sent = 0;
        let mut steps_since_confirmed = 0;
        loop {
            ensure!(
                !node.lifecycle.is_stopping(),
                "stopped",
                "the node stopped before it was registered"
            );
            let Some(round) = self.last_step.wait_for(next) else { continue };
            if self.provider.as_ref().is_registered()? {
                return Ok(());
            }
            let before = sent;
            sent = last_nonce(node)?;
            if sent == before && retry(node, || is_all_confirmed(node, sent))? {
                steps_since_confirmed += 1;
            } else {
                steps_since_confirmed = 0;
            }
            // The first of them may have begun before the confirmation.
            if steps_since_confirmed > 2 {
                let refusal = retry(node, || refusal(node))?;
                record_refusal(node)?;
                return Err(refusal);
            }
            next = round.next();
            if let Some(devnet) = node.remote.devnet().filter(|devnet| devnet.automine) {
                mined += 1;
                ensure!(
                    mined <= BLOCKS_TO_REGISTER,
                    "not_registered",
                    "its registration is in none of {BLOCKS_TO_REGISTER} blocks; RUST_LOG=debug shows why"
                );
                retry(node, || devnet.mine())?;
            }
        }
    }

    /// Requests are signed for the address on the chain, so that must be the one it answers at.
    fn update_registered_url(&self, node: &NodeContext) -> Result<()> {
        let known = self.registered_url(node)?;
        let Some(known) = known.filter(|known| *known != node.url) else { return Ok(()) };
        let id = node.keys.id();
        let url = Some(node.url.clone());
        let intent = match self.provider {
            OwnedProvider::Blobber(_) => UpdateBlobber { id, url, ..Default::default() }.intent(),
            OwnedProvider::Validator(_) => {
                UpdateValidator { id, url, ..Default::default() }.intent()
            }
            OwnedProvider::Auditor(_) => {
                return Err(Error::usage(format!(
                    "this auditor is registered at {known}, and cannot move to {}",
                    node.url
                )));
            }
        };
        self.wallet.send(node, &format!("move it from {known} to {}", node.url), &intent)
    }
}
