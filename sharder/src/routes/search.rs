//! Züs's `search`, which takes a whole hash, id or round.

use holdfast_base::text::excerpt;
use holdfast_base::{ClientId, Error, Hash, Result, Round};
use holdfast_http::{Either, Reply};

use super::transactions::transaction_at;
use super::{Query, blocks, wallets};
use crate::tables::{ACCOUNTS, POSITIONS, ROUNDS};

pub fn exact(query: &Query<'_>) -> Result<impl Reply> {
    let space = &query.sharder.space;
    let text: String = query.fields.required("searchString")?;
    let nothing =
        || Error::not_found(format!("no block, transaction or wallet is `{}`", excerpt(&text)));
    let round = match text.parse::<Hash>() {
        Err(_) => Round(text.parse().map_err(|_| nothing())?),
        Ok(hash) => {
            if let Some(position) = POSITIONS.get(space, &hash)? {
                return Ok(Either::Left(Either::Left(transaction_at(query, position)?)));
            }
            if ACCOUNTS.contains(space, &ClientId(hash.0))? {
                return Ok(Either::Left(Either::Right(wallets::account(query, ClientId(hash.0))?)));
            }
            ROUNDS.get(space, &hash)?.ok_or_else(nothing)?
        }
    };
    Ok(Either::Right(blocks::view(query.sharder.block(round)?)))
}
