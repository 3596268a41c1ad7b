//! The stake pools of miners and sharders. A pool has a row once a call has touched it.

use holdfast_base::{ClientId, Error, Result, ensure};
use holdfast_chain::{Context, MAGIC_BLOCK};
use holdfast_protocol::calls::{
    AddToDelegatePool, CollectFees, DeleteFromDelegatePool, NamedNode, PoolChange,
};
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::{Provider, Role};
use holdfast_store::Table;

use crate::state::{delegates, pool_settings};

pub const NODE_POOLS: Table<ClientId, Provider> = Table::new(0x60);

pub fn save(context: &mut Context<'_>, pool: Provider) {
    NODE_POOLS.put(context.state, &pool.id, &pool);
    context.emit(Event::NodePool(pool.into()));
}

fn get(context: &Context<'_>, role: Role, id: ClientId) -> Result<Provider> {
    let name = role.name();
    ensure!(
        role.makes_the_chain(),
        "invalid_provider_type",
        "a {name}'s stake pool is the storage contract's"
    );
    let nodes = MAGIC_BLOCK.get_or_default(context.state, &())?;
    ensure!(
        !nodes.is_empty(),
        "no_magic_block",
        "this chain began without a list of its miners and sharders; its owner can give one with set_magic_block"
    );
    if !nodes.of(role).contains(&id) {
        return Err(Error::not_found(format!("no {name} has the id {id}")));
    }
    let untouched = || Provider::untouched(id, role, context.owner(), context.settings);
    Ok(NODE_POOLS.get(context.state, &id)?.unwrap_or_else(untouched))
}

fn change(
    context: &mut Context<'_>,
    role: Role,
    id: ClientId,
    change: impl FnOnce(&mut Context<'_>, &mut Provider) -> Result<String>,
) -> Result<String> {
    let mut pool = get(context, role, id)?;
    let output = change(context, &mut pool)?;
    save(context, pool);
    Ok(output)
}

pub fn lock(context: &mut Context<'_>, input: AddToDelegatePool) -> Result<String> {
    let allowed = context.settings.node_min_stake..=context.settings.node_max_stake;
    change(context, input.provider_type, input.provider_id, |context, pool| {
        delegates::lock(context, pool, allowed)
    })
}

pub fn unlock(context: &mut Context<'_>, input: DeleteFromDelegatePool) -> Result<String> {
    change(context, input.provider_type, input.provider_id, delegates::unlock)
}

pub fn collect_reward(context: &mut Context<'_>, input: CollectFees) -> Result<String> {
    change(context, input.provider_type, input.provider_id, delegates::collect_reward)
}

pub fn update(
    context: &mut Context<'_>,
    role: Role,
    node: NamedNode,
    terms: PoolChange,
) -> Result<String> {
    change(context, role, node.id, |context, pool| {
        pool_settings::check_manager(context, pool)?;
        pool_settings::change(pool, terms.settings);
        pool_settings::check(pool, context.settings).map(|()| "settings updated".into())
    })
}
