//! What the inputs that several routes share are for. A route's own doc explains the rest.

use serde_json::{Value, json};

const GLOSSARY: &[(&str, &str, &str)] = &[
    ("offset", "integer", "How many entries to skip."),
    ("limit", "integer", "The most entries to return."),
    ("sort", "string", "`asc`, the default, or `desc`."),
    ("after", "string", "The last id of the page before."),
    ("from", "integer", "Only rounds after this one."),
    ("to", "integer", "Only rounds up to this one."),
    ("round", "integer", "A block's round."),
    ("rounds", "integer", "How many rounds to look back over."),
    ("slot", "integer", "A shard position, from 0."),
    ("opened", "integer", "The round in which the slot was offered."),
    ("first", "integer", "How many bids to skip."),
    ("active", "boolean", "Only healthy providers."),
    ("stakable", "boolean", "Only providers with room for another delegate."),
    (
        "provider_type",
        "integer",
        "1 for a miner, 2 for a sharder, 3 for a blobber, or 4 for a validator.",
    ),
    ("start", "integer", "The first round."),
    ("end", "integer", "The round after the last. The same as `start` gives that round."),
    ("allocation", "string", "An allocation's id."),
    ("allocation_id", "string", "An allocation's id."),
    ("blobber", "string", "A blobber's id."),
    ("blobber_id", "string", "A blobber's id."),
    ("client", "string", "A wallet's id."),
    ("client_id", "string", "A wallet's id."),
    ("contract", "string", "A contract's name or address."),
    ("tag", "string", "An event's tag, as `/v1/contracts` lists it."),
    ("transaction", "string", "A transaction's hash."),
    ("challenge", "string", "A challenge's id."),
    ("challenge_id", "string", "A challenge's id."),
    (
        "connection_id",
        "string",
        "The caller's name for a set of changes. It may follow the allocation in the path.",
    ),
    ("path", "string", "A path inside the allocation."),
    ("path_hash", "string", "SHA3-256 of `allocation:path`, in place of `path`."),
    ("dest", "string", "The folder to put it in."),
    ("auth_token", "string", "An auth ticket as JSON, for a caller who is not the owner."),
    ("write_marker", "string", "The owner's signed write marker, as JSON."),
    ("x-app-client-id", "string", "The caller's id."),
    ("x-app-client-key", "string", "The caller's public key."),
    (
        "x-app-client-signature-v2",
        "string",
        "The caller's signature of the hash of the allocation's id and the node's URL.",
    ),
    ("x-allocation-root", "string", "The version to read. The default is the latest."),
    ("x-auth-token", "string", "An auth ticket as JSON in base64."),
];

pub(super) struct Input {
    pub name: &'static str,
    pub required: bool,
    pub schema: Value,
}

pub(super) fn parse(inputs: &'static str) -> impl Iterator<Item = Input> {
    inputs.split_whitespace().map(|word| {
        let name = word.trim_end_matches('?');
        let schema = match GLOSSARY.iter().find(|(known, ..)| *known == name) {
            Some((_, kind, about)) => json!({ "type": kind, "description": about }),
            None => json!({ "type": "string" }),
        };
        Input { name, required: name == word, schema }
    })
}
