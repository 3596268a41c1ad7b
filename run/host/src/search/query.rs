//! Lets a sharder's queries name things as the search does.

use holdfast_base::{Hash, Result};

use super::{Index, Subject};

fn subject(field: &str) -> Option<Subject> {
    Some(match field {
        "allocation" | "allocation_id" => Subject::Allocation,
        "blobber" | "blobber_id" => Subject::Blobber,
        "validator_id" => Subject::Validator,
        "challenge" => Subject::Challenge,
        "id" | "client" | "client_id" | "to_client_id" | "provider_id" => Subject::Account,
        "block" | "block_hash" => Subject::Block,
        "hash" | "transaction" | "transaction_hash" => Subject::Transaction,
        _ => return None,
    })
}

impl Index<'_> {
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
}
