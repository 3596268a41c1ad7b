//! The API reference, made from the route tables.

use holdfast_chain::contract::{Contracts, Declaration, schema_alone};
use holdfast_http::{Document, Operation, operations};
use holdfast_protocol::receipt::listed_under;
use serde_json::{Value, json};

use super::contracts::{self, RowPage};
use super::{entrance, lookups, whoami};
use crate::server::{EVENTS, is_control};

/// The OpenAPI document of a network at `base`, whose driver adds the routes `own`.
pub fn document(base: &str, contracts: &Contracts, own: impl Iterator<Item = Operation>) -> Value {
    let mut document = Document::default();
    let own =
        own.chain(operations(entrance::ROUTES)).chain(operations(lookups::ROUTES)).chain([EVENTS]);
    let (guarded, public): (Vec<_>, Vec<_>) = own.partition(|it| is_control(it.path));
    let is_devnet = !guarded.is_empty();
    if is_devnet {
        let about =
            "Steering the devnet. If it has a token, these need `Authorization: Bearer TOKEN`.";
        document.tag("dev", about);
        document.add("*", "", guarded);
    }
    document.tag("network", "The network as a whole.");
    document.add("*", "", public);
    holdfast_chain::routes::describe(&mut document);
    document.add("/{miner}*", "", operations(whoami::ROUTES));
    holdfast_sharder::routes::describe(&mut document);
    describe_contracts(&mut document, contracts);
    holdfast_blobber::routes::describe(&mut document);
    holdfast_validator::routes::describe(&mut document);
    holdfast_auditor::routes::describe(&mut document);
    let subject = match is_devnet {
        true => "Every node of a devnet, behind one port.",
        false => {
            "A cluster. Each node has its own address, which stands for the name that a path begins with."
        }
    };
    let info = json!({
        "title": "holdfast",
        "version": env!("CARGO_PKG_VERSION"),
        "description": subject.to_owned() + " Ids are hex, amounts are base \
            units, of which a token has 10^10, and times are Unix seconds of chain time. Amounts and \
            seeds have 64 bits, and `JSON.parse` rounds those above 2^53. A transaction's hash is the \
            SHA3-256 of `creation_date:transaction_nonce:client_id:to_client_id:transaction_value:DATA`, \
            where DATA is the SHA3-256 of `transaction_data` in hex, and its signature is over \
            that hash's bytes. The manual's `api.md` has the same for markers and tickets, with examples.",
    });
    document.finish(info, base)
}

/// Functions and events are no routes, so they stand among the schemas, as `CONTRACT.NAME`.
fn describe_contracts(document: &mut Document, all: &Contracts) {
    document.tag(
        "contracts",
        "Receipts, events and what contracts declare. A call is a transaction to a contract's address whose \
         data is `{\"name\": FUNCTION, \"input\": INPUT}`. Among the types, `CONTRACT.FUNCTION` is a function's \
         input, and `CONTRACT.event.TAG` an event's data.",
    );
    document.add("*", "", operations(contracts::ROUTES));
    for contract in all.iter() {
        for function in &contract.functions {
            let fee = if function.is_free { " It costs no fee." } else { "" };
            let name = format!("{}.{}", contract.name, function.name);
            document.add_schema(name, format!("{}{fee}", function.about), true, function.input);
        }
        for event in &contract.events {
            let name = format!("{}.event.{}", contract.name, event.tag);
            document.add_schema(name, event.about.into(), false, event.data);
        }
        describe_screst(document, contract);
    }
}

fn describe_screst(document: &mut Document, contract: &Declaration) {
    let under = |route: &str| format!("/v1/screst/{}/{route}", contract.address);
    if !contract.events.is_empty() && listed_under(contract.name) == contract.name {
        document.add(&under("events"), "", [contracts::OWN_EVENTS]);
    }
    let paging =
        json!({ "properties": { "after": { "type": "string" }, "limit": { "type": "integer" } } });
    for table in contract.tables.iter().filter(|_| !contract.is_built_in) {
        let path = under(&format!("tables/{}", table.name));
        document
            .add_query(path, table.about, &paging, |schemas| schemas.subschema_for::<RowPage>());
    }
    for query in &contract.queries {
        document.add_query(
            under(query.name),
            query.about,
            &schema_alone(query.input),
            query.output,
        );
    }
}
