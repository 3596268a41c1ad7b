//! The rows of blobbers and validators.

use holdfast_base::{ClientId, Error, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::{Provider, Role};
use holdfast_store::Table;

use super::weights;

pub const PROVIDERS: Table<ClientId, Provider> = Table::new(0x10);

pub fn get(context: &Context<'_>, role: Role, id: impl Into<ClientId>) -> Result<Provider> {
    let id = id.into();
    let provider = PROVIDERS.get(context.state, &id)?.filter(|provider| provider.role == role);
    provider.ok_or_else(|| Error::not_found(format!("no {} has the id {id}", role.name())))
}

pub fn save(context: &mut Context<'_>, provider: Provider) -> Result<()> {
    if provider.role == Role::Blobber {
        weights::refresh(context, &provider)?;
    }
    PROVIDERS.put(context.state, &provider.id, &provider);
    context.emit(Event::Provider(provider.into()));
    Ok(())
}

pub fn in_service(provider: Provider) -> Result<Provider> {
    let role = provider.role.name();
    let id = provider.id;
    ensure!(!provider.is_retired(), "provider_retired", "{role} {id} was shut down or killed");
    Ok(provider)
}
