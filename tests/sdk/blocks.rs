//! Checks confirmations and the blocks after them from their JSON alone, by the rules the SDK uses.

use std::collections::BTreeMap;

use holdfast_base::Hash;
use holdfast_devnet::http::recording::Exchange;
use serde_json::Value;

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn hash(text: &str) -> String {
    Hash::of(text).to_string()
}

fn root(leaf: &Value, path: &Value) -> String {
    let nodes = path["nodes"].as_array().unwrap().iter().enumerate();
    nodes.fold(text(leaf), |node, (height, sibling)| {
        match path["leaf_index"].as_u64().unwrap() >> height & 1 {
            0 => hash(&(node + &text(sibling))),
            _ => hash(&(text(sibling) + &node)),
        }
    })
}

fn block_hash(block: &Value, previous: &Value) -> String {
    let rest = [
        "creation_date",
        "round",
        "round_random_seed",
        "state_changes_count",
        "merkle_tree_root",
        "receipt_merkle_tree_root",
    ];
    let parts = [&block["miner_id"], previous].into_iter().chain(rest.map(|field| &block[field]));
    hash(&parts.map(text).collect::<Vec<_>>().join(":"))
}

#[derive(Default)]
pub struct Blocks {
    pub confirmations: usize,
    by_round: BTreeMap<u64, Value>,
    /// Each recorded block hash, and what that block's hash is now.
    renamed: BTreeMap<String, String>,
}

impl Blocks {
    pub fn check(&mut self, exchange: &Exchange, old: &Value, new: &Value) {
        let inner = |reply: &Value| {
            ["confirmation", "header"]
                .iter()
                .find_map(|key| reply.get(key))
                .unwrap_or(reply)
                .clone()
        };
        let old = inner(old);
        let block = inner(new);
        let (own, previous) = if block["txn"].is_object() {
            let transaction = &block["txn"];
            assert!(exchange.query.contains(&text(&transaction["hash"])));
            assert_eq!(
                root(&transaction["hash"], &block["merkle_tree_path"]),
                block["merkle_tree_root"]
            );
            assert_eq!(
                hash(&text(&transaction["transaction_output"])),
                transaction["txn_output_hash"]
            );
            assert_eq!(
                root(&transaction["txn_output_hash"], &block["receipt_merkle_tree_path"]),
                block["receipt_merkle_tree_root"]
            );
            self.confirmations += 1;
            ("block_hash", "previous_block_hash")
        } else if block["prev_hash"].is_string() {
            ("hash", "prev_hash")
        } else {
            return;
        };
        assert_eq!(block_hash(&block, &block[previous]), block[own]);
        let round = block["round"].as_u64().unwrap();
        assert!(
            self.by_round.get(&round.wrapping_sub(1)).is_none_or(|known| *known == block[previous])
        );
        self.by_round.insert(round, block[own].clone());
        self.renamed.insert(text(&old[own]), text(&block[own]));
    }

    /// A recorded query, with the blocks that it names given their present hashes.
    pub fn translate(&self, query: String) -> String {
        self.renamed.iter().fold(query, |query, (old, new)| query.replace(old, new))
    }

    pub fn changed(&self) -> usize {
        self.renamed.iter().filter(|(old, new)| old != new).count()
    }
}
