//! The API reference, made from the route tables.

use holdfast_http::{Document, Operation, operations};
use serde_json::{Value, json};

use super::{entrance, lookups};
use crate::server::{EVENTS, is_control};

/// The OpenAPI document of a network at `base`, whose driver adds the routes `own`.
pub fn document(base: &str, own: impl Iterator<Item = Operation>) -> Value {
    let mut document = Document::default();
    let own =
        own.chain(operations(entrance::ROUTES)).chain(operations(lookups::ROUTES)).chain([EVENTS]);
    let (guarded, public): (Vec<_>, Vec<_>) = own.partition(|it| is_control(it.path));
    document.tag(
        "dev",
        "Steering the devnet. If it has a token, these need `Authorization: Bearer TOKEN`.",
    );
    document.add("*", "", guarded);
    document.tag("network", "The network as a whole.");
    document.add("*", "", public);
    holdfast_chain::routes::describe(&mut document);
    holdfast_sharder::routes::describe(&mut document);
    holdfast_blobber::routes::describe(&mut document);
    holdfast_validator::routes::describe(&mut document);
    holdfast_auditor::routes::describe(&mut document);
    let info = json!({
        "title": "holdfast",
        "version": env!("CARGO_PKG_VERSION"),
        "description": "Every node of a devnet, behind one port. Ids are hex, amounts are base \
            units, of which a token has 10^10, and times are Unix seconds of chain time.",
    });
    document.finish(info, base)
}
