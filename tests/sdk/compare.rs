//! A replayed reply must have the recorded status, bytes and fields. It may have more fields, and what
//! follows from a block's hash need only be of the same kind.

use holdfast_devnet::http::recording::Exchange;
use holdfast_http::Response;
use serde_json::Value;

const FROM_BLOCK_HASHES: [&str; 19] = [
    "block_hash",
    "previous_block_hash",
    "prev_hash",
    "state_hash",
    "state_root",
    "body_hash",
    "miner_id",
    "miners",
    "state_changes_count",
    "merkle_tree_root",
    "merkle_tree_path",
    "receipt_merkle_tree_root",
    "receipt_merkle_tree_path",
    "last_challenge_txn",
    "latest_closed_challenge",
    "ending",
    "detail",
    "error",
    "transactions",
];

/// Whether a recording is replayed under the rules that it was made with.
#[derive(Clone, Copy, PartialEq)]
pub enum Rules {
    Recorded,
    /// Amounts, rounds and counts may differ, and so may the list of invariants.
    Later,
}

fn same(rules: Rules, place: &str, old: &Value, new: &Value) {
    match (old, new) {
        (Value::Object(fields), Value::Object(_)) => {
            let header = fields.contains_key("prev_hash");
            let challenge = fields.contains_key("round_created_at");
            for (key, value) in fields {
                let place = format!("{place} .{key}");
                let varies = FROM_BLOCK_HASHES.contains(&key.as_str())
                    || (header && matches!(key.as_str(), "hash" | "signature"))
                    || (challenge && key == "id")
                    || (rules == Rules::Later
                        && (value.is_number()
                            || matches!(key.as_str(), "checks" | "txn_output_hash")));
                if varies {
                    assert_eq!(
                        std::mem::discriminant(value),
                        std::mem::discriminant(&new[key]),
                        "{place}"
                    );
                } else {
                    same(rules, &place, value, &new[key]);
                }
            }
        }
        (Value::Array(old), Value::Array(new)) => {
            assert_eq!(old.len(), new.len(), "{place}");
            // The calls that open a block and answer challenges name miners and challenge ids.
            let own = |item: &Value| {
                item["transaction_data"].as_str().is_some_and(|data| data.contains("challenge"))
            };
            old.iter()
                .zip(new)
                .filter(|(old, _)| !own(old))
                .for_each(|(old, new)| same(rules, place, old, new));
        }
        (Value::String(old), Value::String(new))
            if rules == Rules::Later && old.ends_with("tokens are refunded") =>
        {
            assert_eq!(
                old.replace(char::is_numeric, ""),
                new.replace(char::is_numeric, ""),
                "{place}"
            )
        }
        _ => assert_eq!(old, new, "{place}"),
    }
}

/// Returns both replies if they are JSON.
pub fn replies(
    rules: Rules,
    place: &str,
    recorded: &Exchange,
    reply: &Response,
) -> Option<(Value, Value)> {
    assert_eq!(recorded.status, reply.status, "{place}: {}", String::from_utf8_lossy(&reply.body));
    let Ok(old) = serde_json::from_slice(&recorded.reply.bytes()) else {
        assert!(recorded.reply.bytes() == reply.body, "{place}: the bytes differ");
        return None;
    };
    let new = serde_json::from_slice(&reply.body).unwrap();
    same(rules, place, &old, &new);
    Some((old, new))
}
