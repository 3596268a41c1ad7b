//! How many providers have registered, and which one is at each URL.

use holdfast_base::{ClientId, Hash, Result, ensure, limits};
use holdfast_chain::Context;
use holdfast_protocol::address::Address;
use holdfast_protocol::provider::Provider;
use holdfast_store::Table;

/// How many providers of each role have registered.
pub const REGISTERED: Table<u64, u64> = Table::new(0x11);
const URLS: Table<Hash, ClientId> = Table::new(0x12);

pub fn check_url(url: &str) -> Result<()> {
    ensure!(
        ["/", "http://", "https://"].iter().any(|start| url.starts_with(start))
            && url.len() <= limits::URL_BYTES
            && url.bytes().all(|byte| byte.is_ascii_graphic()),
        "invalid_provider",
        "the url must begin with http:// or https:// and have at most {} printable ASCII characters",
        limits::URL_BYTES
    );
    Ok(())
}

/// Gives a provider an address that no other has. Requests are signed for one address.
pub fn set_url(context: &mut Context<'_>, provider: &mut Provider, url: String) -> Result<()> {
    check_url(&url)?;
    let plain = context.rules.normalizes_urls.then(|| Address::of(&url).plain());
    for spelling in plain.iter().chain([&url]) {
        ensure!(
            URLS.get(context.state, &Hash::of(spelling))?.is_none_or(|id| id == provider.id),
            "invalid_provider",
            "another provider has the url {spelling}"
        );
    }
    if !provider.url.is_empty() {
        URLS.delete(context.state, &Hash::of(&provider.url));
        let old_plain = Hash::of(Address::of(&provider.url).plain());
        if plain.is_some() && URLS.get(context.state, &old_plain)? == Some(provider.id) {
            URLS.delete(context.state, &old_plain);
        }
    }
    for spelling in plain.iter().chain([&url]) {
        URLS.put(context.state, &Hash::of(spelling), &provider.id);
    }
    provider.url = url;
    Ok(())
}
