//! A blobber, a validator or an auditor: it follows the chain, steps when it has work, and serves its
//! routes with the chain's time as a sharder gives it.

mod following;
mod registration;
mod retry;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use holdfast_auditor::Auditor;
use holdfast_base::wire::from_json;
use holdfast_base::{ClientId, Error, ErrorKind, Result, Round};
use holdfast_blobber::{Blobber, Service};
use holdfast_client::is_loopback;
use holdfast_host::directory::Directory;
use holdfast_host::routes::{RoleRoutes, sent_a_transaction};
use holdfast_host::{NodeKind, ProviderRef, Status};
use holdfast_http::{Request, Response};
use holdfast_protocol::audit::AddAuditor;
use holdfast_protocol::peers::{Env, SharderApi};
use holdfast_provider::Outbox;
use holdfast_validator::Validator;

use self::following::LastStep;
use self::registration::FundingWallet;
use crate::config::{AuditorWarrant, Config};
use crate::context::NodeContext;
use crate::remote::Devnet;
use crate::role::Role;

/// Blocks that a devnet under automine is asked for, at most, to confirm a client's marker.
const BLOCKS_TO_CONFIRM: usize = 16;

enum OwnedProvider {
    Blobber(Box<Blobber>),
    Validator(Box<Validator>),
    Auditor(Box<Auditor>),
}

impl OwnedProvider {
    fn open(
        node: &NodeContext,
        directory: &Directory,
        config: &mut Config,
        wallet: &FundingWallet,
    ) -> Result<Self> {
        let settings = config.settings.clone();
        let space = node.space.clone();
        let keys = node.keys.clone();
        let url = &node.url;
        match node.kind {
            NodeKind::Blobber => {
                let delegate = delegate_wallet(node, config, wallet)?;
                let shards = directory.shards("own", node.store.clone()).into();
                let blobber = Blobber::new(space, shards, keys, url, delegate, settings);
                blobber.sweep(|_| Ok(false))?;
                Ok(Self::Blobber(blobber.into()))
            }
            NodeKind::Validator => {
                let delegate = delegate_wallet(node, config, wallet)?;
                Ok(Self::Validator(Validator::new(space, keys, url, delegate, &settings).into()))
            }
            NodeKind::Auditor => {
                let AuditorWarrant { owner_key, signature } = warrant(node, config, wallet)?;
                let application = AddAuditor { url: url.clone(), owner_key, warrant: signature };
                Ok(Self::Auditor(Auditor::new(space, keys, application, settings).into()))
            }
            NodeKind::Miner | NodeKind::Sharder | NodeKind::Client => {
                Err(Error::internal(format!("{} is not a provider", node.name)))
            }
        }
    }

    fn as_ref(&self) -> ProviderRef<'_> {
        match self {
            Self::Blobber(blobber) => ProviderRef::Blobber(blobber),
            Self::Validator(validator) => ProviderRef::Validator(validator),
            Self::Auditor(auditor) => ProviderRef::Auditor(auditor),
        }
    }
}

struct ProviderRole {
    provider: OwnedProvider,
    config: Config,
    wallet: FundingWallet,
    last_step: LastStep,
    /// Set when a request may have left work for a step.
    is_woken: Arc<AtomicBool>,
}

pub(crate) fn start(
    node: &NodeContext,
    directory: &Directory,
    mut config: Config,
    wallet: Option<&Path>,
) -> Result<Box<dyn Role>> {
    if is_loopback(&node.url) && !node.remote.is_on_loopback() {
        return Err(Error::usage(format!(
            "the network is on another host, and could not reach {}; give --host 0.0.0.0 and --public-url",
            node.url
        )));
    }
    registration::forget_refusal(node)?;
    let wallet = FundingWallet::new(wallet)?;
    let provider = OwnedProvider::open(node, directory, &mut config, &wallet)?;
    Ok(Box::new(ProviderRole {
        provider,
        config,
        wallet,
        last_step: LastStep::default(),
        is_woken: Arc::default(),
    }))
}

/// The wallet that manages a blobber or a validator. A new node's is noted in its config.
fn delegate_wallet(
    node: &NodeContext,
    config: &mut Config,
    wallet: &FundingWallet,
) -> Result<ClientId> {
    if let Some(delegate) = config.delegate_wallet {
        return Ok(delegate);
    }
    let delegate = wallet.keys(node, "pay the stake")?.id();
    config.delegate_wallet = Some(delegate);
    Ok(delegate)
}

/// A new auditor's warrant is signed by the wallet, and noted in its config.
fn warrant(
    node: &NodeContext,
    config: &mut Config,
    wallet: &FundingWallet,
) -> Result<AuditorWarrant> {
    if let Some(warrant) = config.warrant {
        return Ok(warrant);
    }
    let owner = wallet.keys(node, "warrant the auditor")?;
    let warrant = AuditorWarrant::sign(node.keys.id(), &node.url, &owner);
    config.warrant = Some(warrant);
    Ok(warrant)
}

/// The nonce of the last transaction that the node signed.
fn last_nonce(node: &NodeContext) -> Result<u64> {
    Outbox::<()>::new(&node.keys).last_nonce(&node.space)
}

fn is_all_confirmed(node: &NodeContext, nonce: u64) -> Result<bool> {
    Ok(node.remote.with_sharder(|chain| chain.account(node.keys.id()))?.nonce >= nonce)
}

impl Devnet {
    fn mine(&self) -> Result<Round> {
        let reply = self.root.control("POST", "mine", None::<&()>)?;
        Ok(from_json::<Status>(reply, "the devnet's reply")?.round)
    }
}

/// Under automine a client's marker is confirmed before the reply, as with the devnet's own blobbers.
fn confirm(node: &NodeContext, devnet: &Devnet) -> Result<()> {
    let nonce = last_nonce(node)?;
    for _ in 0..BLOCKS_TO_CONFIRM {
        if is_all_confirmed(node, nonce)? {
            break;
        }
        devnet.mine()?;
    }
    Ok(())
}

impl ProviderRole {
    fn answer(
        &self,
        node: &NodeContext,
        env: Env<'_>,
        request: &Request,
    ) -> Result<Option<Response>> {
        match &self.provider {
            OwnedProvider::Blobber(blobber) => {
                let wake = &|| self.is_woken.store(true, Ordering::Release);
                let service = Service { blobber, env, url: &node.url, wake };
                RoleRoutes::Blobber { service: &service, custody: &service }.answer(request)
            }
            OwnedProvider::Validator(validator) => RoleRoutes::Validator {
                ticket: &|id, proof| {
                    validator.answer(env, id, proof.as_ref().map_err(Error::clone))
                },
            }
            .answer(request),
            OwnedProvider::Auditor(auditor) => {
                RoleRoutes::Auditor { auditor, env, url: &node.url }.answer(request)
            }
        }
    }
}

/// Whether a refusal may only mean that the caller has seen a later block than this node.
fn may_be_early(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Unreachable)
        || error.code() == "stale_spot_check"
}

impl Role for ProviderRole {
    fn route(&self, node: &NodeContext, request: &Request) -> Result<Option<Response>> {
        let peers = &node.remote;
        let now = peers.head()?.now();
        let response = match self.answer(node, Env { now, peers }, request) {
            Err(error) if may_be_early(&error) && peers.switch_to_sharder_past(now.round) => {
                self.answer(node, Env { now: peers.head()?.now(), peers }, request)
            }
            answer => answer,
        }?;
        if let Some(devnet) = peers.devnet().filter(|devnet| devnet.automine)
            && sent_a_transaction(request, response.as_ref())
        {
            // The blobber has the write. If no block can be made now, it redeems the marker later.
            _ = confirm(node, devnet);
        }
        Ok(response)
    }

    fn work(&self, node: &NodeContext) -> Result<()> {
        following::find_chain(node)?;
        self.prepare(node)?;
        thread::scope(|scope| {
            scope.spawn(|| match self.complete_registration(node) {
                Ok(()) => node.lifecycle.announce_ready(),
                Err(error) => node.lifecycle.end(Err(error)),
            });
            node.lifecycle.end(self.follow(node));
        });
        Ok(())
    }
}
