//! Allocations that an assigner gives away, paid for by the reserve.

use holdfast_base::text::excerpt;
use holdfast_base::wire::from_json;
use holdfast_base::{Coin, Error, Hash, PublicKey, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::calls::{AddAssigner, FreeAllocation, FreeMarker, NewAllocation, RESERVE};
use holdfast_store::Table;
use serde::{Deserialize, Serialize};

use super::create::open;
use crate::storage::read;

/// Assigners of free storage by the hash of their name, and the nonces they have used.
const ASSIGNERS: Table<Hash, Assigner> = Table::new(0x1d);
const ASSIGNER_NONCES: Table<(Hash, u64), ()> = Table::new(0x1e);

#[derive(Serialize, Deserialize)]
struct Assigner {
    key: PublicKey,
    individual_limit: Coin,
    total_limit: Coin,
    given: Coin,
}

pub fn add_assigner(context: &mut Context<'_>, input: AddAssigner) -> Result<String> {
    context.check_owner()?;
    let individual_limit: Coin = input.individual_limit.to_string().parse()?;
    let total_limit: Coin = input.total_limit.to_string().parse()?;
    let settings = context.settings;
    let each = settings.max_individual_free_allocation;
    let all = settings.max_total_free_allocation;
    ensure!(
        individual_limit <= each && total_limit <= all,
        "invalid_assigner",
        "an assigner may give {each} tokens at a time and {all} in all, at most"
    );
    let name = Hash::of(&input.name);
    let given = ASSIGNERS.get(context.state, &name)?.map_or(Coin::ZERO, |known| known.given);
    ASSIGNERS.put(
        context.state,
        &name,
        &Assigner { key: input.public_key, individual_limit, total_limit, given },
    );
    Ok("the assigner is added".into())
}

pub fn create_free(context: &mut Context<'_>, input: FreeAllocation) -> Result<String> {
    let marker: FreeMarker = from_json(&input.marker, "the free storage marker")?;
    let tokens = redeem_marker(context, &marker)?;
    let settings = context.settings;
    let for_reads = tokens.times(settings.free_read_pool_fraction);
    context.collect_from(RESERVE, tokens)?;
    read::deposit(context, marker.recipient, for_reads)?;
    let request = NewAllocation {
        data_shards: settings.free_data_shards,
        parity_shards: settings.free_parity_shards,
        size: settings.free_size.0,
        blobbers: if marker.blobbers.is_empty() { input.blobbers } else { marker.blobbers },
        owner_id: Some(marker.recipient),
        owner_public_key: Some(input.recipient_public_key),
        third_party_extendable: true,
        ..NewAllocation::default()
    };
    open(context, &request, tokens.minus(for_reads)?)
}

/// Checks a marker, counts it against its assigner's limits and returns the tokens that it gives.
fn redeem_marker(context: &mut Context<'_>, marker: &FreeMarker) -> Result<Coin> {
    let name = Hash::of(&marker.assigner);
    let tokens = marker.tokens()?;
    let mut assigner = ASSIGNERS.get(context.state, &name)?.ok_or_else(|| {
        Error::not_found(format!("no assigner is called `{}`", excerpt(&marker.assigner)))
    })?;
    let refuse = |cause: &str| Err(Error::invalid("invalid_free_marker", cause));
    if !assigner.key.verifies(marker.message()?.as_bytes(), &marker.signature) {
        return refuse("the marker's signature is not the assigner's");
    }
    if marker.recipient != context.sender() {
        return refuse("the marker is for another wallet");
    }
    if ASSIGNER_NONCES.contains(context.state, &(name, marker.nonce))? {
        return refuse("the marker's nonce was already redeemed");
    }
    assigner.given.credit(tokens)?;
    if tokens > assigner.individual_limit || assigner.given > assigner.total_limit {
        return refuse("the marker gives more than its assigner's limits allow");
    }
    ASSIGNER_NONCES.put(context.state, &(name, marker.nonce), &());
    ASSIGNERS.put(context.state, &name, &assigner);
    Ok(tokens)
}
