//! What each built-in contract declares. Their events are in `holdfast_protocol::event_data`, and their
//! settings in `sc.yaml`, since sharders and providers read those without running a contract.
//!
//! Under protocol version 1, the order of a contract's functions decides which one an error suggests,
//! and receipts are hashed. So a function is never moved.

use std::sync::Arc;

use holdfast_base::{ClientId, Result};
use holdfast_chain::contract::{Callers, Contract};
use holdfast_protocol::calls::*;
use holdfast_protocol::provider::Role::{Blobber, Miner, Sharder, Validator};
use holdfast_store::Draft;

use crate::audit::{auditors, checks, results};
use crate::contract_state::ContractState;
use crate::cross_contract::{close_allocation, update_allocation};
use crate::formulas::Formulas;
use crate::market::{bid, fill, opening, repair, request, vacate};
use crate::miner::{fees, governance, pools};
use crate::state::{allocations, claims, markers, providers, requests, ring, settings, slots};
use crate::storage::{allocation, block_reward, challenge, health, provider, read, stake, write};
use crate::{audit, balance, faucet, market, upgrade};

const SETTINGS: &str = "Changes settings from the next block on, as the contract's owner.";

/// The built-in contracts, with `formulas` in place of the storage contract's own.
pub fn built_in(formulas: Option<Arc<dyn Formulas>>) -> [Contract; 6] {
    let mut all = [storage(), faucet(), audit(), market(), protocol(), miner()];
    all[0].0.attachment = formulas.map(|formulas| Arc::new(formulas) as _);
    all
}

fn is_provider(state: &Draft, sender: ClientId) -> Result<bool> {
    Ok(providers::PROVIDERS.contains(state, &sender)?
        || ring::RING.get_or_default(state, &())?.key_of(sender).is_some())
}

/// A contract that keeps its tokens with the storage contract's, and that providers report to.
fn sharing_pools(contract: Contract, address: ClientId, section: &'static str) -> Contract {
    let mut contract = contract.built_in(address, STORAGE, section);
    contract.0.is_provider = Some(is_provider);
    contract
}

fn storage() -> Contract {
    let about = "Providers and their stake, allocations, writes, reads and challenges.";
    let contract = sharing_pools(Contract::new("storage", about), STORAGE, "storagesc")
        .each_block("expire_challenges", challenge::expire_overdue)
        .each_block("expire_claims", challenge::expire_claims)
        .each_block("finalize_allocations", close_allocation::finalize_expired)
        .each_block("drop_silent_validators", health::drop_silent_validators)
        .each_block("pay_block_reward", block_reward::pay_if_due)
        .each_block("forget_closed_markers", markers::forget_closed)
        .shows("allocations", "Every allocation, by its id.", &allocations::ALLOCATIONS)
        .shows("slots", "Every slot, by its allocation and index.", &slots::SLOTS)
        .shows("providers", "Every blobber and validator, by its id.", &providers::PROVIDERS)
        .shows("challenges", "The challenges that are open, by their ids.", &challenge::CHALLENGES)
        .shows("claims", "The claims that are open, by their challenges' ids.", &claims::CLAIMS)
        .shows("read_pools", "Each wallet's read pool.", &read::READ_POOLS)
        .holds(|state| ContractState::read(state.view)?.pooled());
    owners_calls(providers_calls(contract))
}

fn providers_calls(storage: Contract) -> Contract {
    storage
        .call("Draws the round's challenge. Only a miner sends it.", challenge::generate)
        .only_for(Callers::Miner)
        .call("Answers a challenge or a claim with the validators' tickets.", challenge::respond)
        .call("Redeems an owner's write marker, as its blobber.", write::commit_connection)
        .call("Redeems a read marker, as its blobber.", read::redeem)
        .call::<BlobberHealthCheck>("Says that the sending blobber is up.", |context, _| {
            health::health_check(context, Blobber)
        })
        .call::<ValidatorHealthCheck>("Says that the sending validator is up.", |context, _| {
            health::health_check(context, Validator)
        })
        .call("Registers the sender as a blobber.", provider::add_blobber)
        .only_for(Callers::Wallets)
        .call("Registers the sender as a validator.", provider::add_validator)
        .only_for(Callers::Wallets)
        .call("Changes a blobber's terms, as its delegate wallet.", provider::update_blobber)
        .call("Changes a validator's terms, as its delegate wallet.", provider::update_validator)
        .call::<ShutdownBlobber>("Retires a blobber, as its delegate wallet.", |context, input| {
            provider::shut_down(context, Blobber, input.provider_id)
        })
        .call::<ShutdownValidator>(
            "Retires a validator, as its delegate wallet.",
            |context, input| provider::shut_down(context, Validator, input.provider_id),
        )
        .call::<KillBlobber>(
            "Retires and slashes a blobber, as the contract's owner.",
            |context, input| provider::kill(context, Blobber, input.provider_id),
        )
        .call::<KillValidator>(
            "Retires and slashes a validator, as the contract's owner.",
            |context, input| provider::kill(context, Validator, input.provider_id),
        )
}

fn owners_calls(storage: Contract) -> Contract {
    storage
        .call("Stakes the value on a provider.", stake::lock)
        .call("Takes back the sender's whole stake on a provider, with its rewards.", stake::unlock)
        .call("Pays out the sender's rewards from a provider.", stake::collect_reward)
        .call("Makes an allocation whose write pool is the value.", allocation::create)
        .only_for(Callers::Wallets)
        .call(
            "Grows, extends or transfers an allocation, or changes its blobbers.",
            update_allocation::update,
        )
        .call("Ends an allocation early, as its owner.", close_allocation::cancel)
        .call("Settles an allocation that has expired.", close_allocation::finalize)
        .call("Makes an allocation from an assigner's marker.", allocation::create_free)
        .only_for(Callers::Wallets)
        .call("Lets a key give storage away, as the contract's owner.", allocation::add_assigner)
        .call("Adds the value to an allocation's write pool.", write::lock)
        .call("Always fails, since closing an allocation refunds its write pool.", write::unlock)
        .call::<NewReadPool>("Opens the sender's read pool.", |context, _| read::open_pool(context))
        .call::<ReadPoolLock>("Adds the value to the sender's read pool.", |context, _| {
            read::lock(context)
        })
        .call::<ReadPoolUnlock>("Takes back the sender's read pool.", |context, _| {
            read::unlock(context)
        })
        .call::<UpdateSettings>(SETTINGS, |context, input| {
            settings::update(context, "storagesc.", &input.fields)
        })
        .call(
            "Publishes the owner's signatures for a slot that missed a write.",
            write::publish_shards,
        )
        .call(
            "Confirms a blobber's counts of bytes, as the contract's owner.",
            provider::reset_stats,
        )
        .later()
}

fn faucet() -> Contract {
    let about = "Gives the sender the value, or the usual amount if that is 0.";
    let faucet = Contract::new("faucet", "Free tokens.").built_in(FAUCET, FAUCET, "faucetsc");
    let mut faucet = faucet
        .call::<Pour>(about, |context, _| faucet::pour(context))
        .call::<Refill>("Gives the value to the faucet.", |context, _| faucet::refill(context))
        .later()
        .call::<UpdateFaucetSettings>(SETTINGS, |context, input| {
            settings::update(context, "faucetsc.", &input.fields)
        })
        .later();
    // Züs tools send all sorts of input, so the handlers that would parse it are replaced.
    faucet.0.functions[0].run = Arc::new(|context, _| faucet::pour(context));
    faucet.0.functions[1].run = Arc::new(|context, _| faucet::refill(context));
    faucet
}

fn miner() -> Contract {
    let about = "Stake on miners and sharders, and the fees that they share with it.";
    let fixed = "Always fails, since the miners and sharders are fixed.";
    Contract::new("miner", about)
        .built_in(MINER, STORAGE, "minersc")
        .later()
        .on_fee(fees::share)
        .shows(
            "pools",
            "The stake pools that a call has touched, by their nodes' ids.",
            &pools::NODE_POOLS,
        )
        .call("Stakes the value on a miner or a sharder.", pools::lock)
        .call("Takes back the sender's whole stake on a node, with its rewards.", pools::unlock)
        .call("Pays out the sender's rewards from a node.", pools::collect_reward)
        .call::<UpdateMiner>(
            "Changes a miner's terms, as its delegate wallet.",
            |context, input| pools::update(context, Miner, input.simple_miner, input.stake_pool),
        )
        .call::<UpdateSharder>(
            "Changes a sharder's terms, as its delegate wallet.",
            |context, input| pools::update(context, Sharder, input.simple_miner, input.stake_pool),
        )
        .call::<UpdateMinerSettings>(SETTINGS, |context, input| {
            settings::update(context, "minersc.", &input.fields)
        })
        .call(
            "Changes the chain's settings by Züs's names, as the owner.",
            governance::update_globals,
        )
        .call("Records names and rounds, as the owner. No rule changes.", governance::add_hardfork)
        .call(
            "Lists the miners and sharders if the genesis did not, as the owner.",
            governance::set_magic_block,
        )
        .call::<KillMiner>(fixed, |_, _| Err(governance::fixed_set()))
        .call::<KillSharder>(fixed, |_, _| Err(governance::fixed_set()))
}

fn audit() -> Contract {
    let about = "Who the auditors are, what they found, and what that pays.";
    sharing_pools(Contract::new("audit", about), AUDIT, "auditsc")
        .each_block("advance_epoch", audit::open_block)
        .shows("ring", "The auditors and the current epoch, as its one row.", &ring::RING)
        .call("Registers the sender as an auditor, with the owner's warrant.", auditors::add)
        .only_for(Callers::Wallets)
        .call("Records spot checks, as an auditor.", checks::report)
        .call("Records one epoch's audit of an allocation, as an auditor.", results::report)
        .call("Says how busy the sending auditor was in the last epoch.", auditors::report_load)
        .call("Admits a new blobber, as an auditor.", checks::admit)
}

fn market() -> Contract {
    let about = "Open slots, for new requests and for repairs alike.";
    sharing_pools(Contract::new("market", about), MARKET, "marketsc")
        .each_block("advance_openings", market::open_block)
        .shows("requests", "Every request, by its allocation.", &requests::REQUESTS)
        .shows("openings", "The slots on offer, by allocation and index.", &opening::OPENINGS)
        .call(
            "Makes an allocation whose slots the market fills, paid by the value.",
            request::create,
        )
        .only_for(Callers::Wallets)
        .call("Gives a request's content, which opens its slots.", request::post)
        .call("Asks for an open slot's data, as a blobber.", bid::ask)
        .call("Takes an open slot with a proof of its data, as a blobber.", fill::fill)
        .call("Gives up the sender's slot, and its collateral.", vacate::leave)
        .call("Evicts a slot's holder, as an auditor.", vacate::free)
        .call("Records an attempt to rebuild a slot, as an auditor.", repair::report)
}

fn protocol() -> Contract {
    Contract::new(
        "protocol",
        "The chain itself: its accounts, its settings and its protocol version.",
    )
    .built_in(PROTOCOL, PROTOCOL, "chain")
    .call(
        "Names the round of the next protocol version, as the contracts' owner.",
        upgrade::schedule,
    )
    .call("Sets a balance, from or to the reserve. Only a devnet sends it.", balance::set)
}
