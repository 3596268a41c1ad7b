//! Lets a sharder's queries, and a devnet's calls, name things as the search does.

use holdfast_base::{Error, ErrorKind, Hash, Result};
use serde_json::Value;

use super::{Index, Subject};

fn subject(field: &str) -> Option<Subject> {
    Some(match field {
        "allocation" | "allocation_id" => Subject::Allocation,
        "blobber" | "blobber_id" | "blobbers" | "add_blobber_id" | "remove_blobber_id"
        | "holder" => Subject::Blobber,
        "validator_id" => Subject::Validator,
        "challenge" | "challenge_id" => Subject::Challenge,
        "id" | "client" | "client_id" | "to_client_id" | "provider_id" | "delegate_wallet" => {
            Subject::Account
        }
        "block" | "block_hash" => Subject::Block,
        "hash" | "transaction" | "transaction_hash" => Subject::Transaction,
        _ => return None,
    })
}

impl Index<'_> {
    /// Puts whole ids in place of the names and prefixes in `value`, which is that of a field. Returns whether
    /// there were any.
    pub fn complete_json(self, field: &str, value: &mut Value) -> Result<bool> {
        let mut is_changed = false;
        match value {
            Value::String(text) if !text.is_empty() && text.parse::<Hash>().is_err() => {
                let Some(kind) = subject(field) else { return Ok(false) };
                let found = self.resolve(text, kind).or_else(|error| match field {
                    "id" => self.resolve(text, Subject::Allocation).map_err(|_| error),
                    _ => Err(error),
                });
                *text = found.map_err(|error| error.about(field))?.to_string();
                is_changed = true;
            }
            Value::Array(items) => {
                for item in items {
                    is_changed |= self.complete_json(field, item)?;
                }
            }
            Value::Object(fields) => {
                for (name, inner) in fields {
                    is_changed |= self.complete_json(name, inner)?;
                }
            }
            Value::String(_) | Value::Null | Value::Bool(_) | Value::Number(_) => {}
        }
        Ok(is_changed)
    }

    /// The query with whole ids in place of names and prefixes. One that stands for nothing stays as it
    /// is, for the route to refuse.
    pub fn complete(self, query: &str) -> Result<String> {
        let complete = |pair: &str| {
            let short = pair.split_once('=').filter(|(_, value)| value.parse::<Hash>().is_err());
            let found = short
                .and_then(|(field, value)| Some((field, self.resolve(value, subject(field)?))));
            match found {
                Some((field, Ok(id))) => Ok(format!("{field}={id}")),
                Some((field, Err(error))) if error.code() == "ambiguous_id" => {
                    Err(error.about(field))
                }
                _ => Ok(pair.to_owned()),
            }
        };
        // No route has more fields than this, so the rest need no search.
        let pairs = query.splitn(16, '&').map(complete);
        Ok(pairs.collect::<Result<Vec<_>>>()?.join("&"))
    }

    /// Adds to a query's refusal that a name or a short id in it matches nothing, if that is so.
    pub fn explain_refusal(self, query: &str, refusal: Error) -> Error {
        let unmatched = query.splitn(16, '&').find_map(|pair| {
            let (field, value) =
                pair.split_once('=').filter(|(_, it)| it.parse::<Hash>().is_err())?;
            self.resolve(value, subject(field)?).err().filter(|it| it.kind() == ErrorKind::NotFound)
        });
        match unmatched.filter(|_| refusal.kind() == ErrorKind::Invalid) {
            Some(cause) => refusal.about(cause),
            None => refusal,
        }
    }
}
