//! Gets a transaction into a block once at most, though replies get lost and other programs use the same wallet.

use holdfast_base::{Error, Hash, Result, Round, limits};
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::transaction::{Intent, Transaction};

use crate::{Client, failure, retry};

/// A transaction that is late is checked for a rival once in so many polls.
const POLLS_PER_CHECK: u32 = 16;

struct Sent {
    transaction: Transaction,
    /// A round before any block that can have it.
    after: Round,
}

impl Client<'_> {
    /// Sends a transaction and waits for its block. One that failed there is an error.
    pub fn send(&self, intent: &Intent) -> Result<Confirmation> {
        let confirmation = self.confirm(intent)?;
        if confirmation.txn.succeeded() {
            return Ok(confirmation);
        }
        Err(failure(&confirmation.txn.transaction_output))
    }

    /// Sends a transaction and waits for its block, whatever becomes of it there.
    pub fn confirm(&self, intent: &Intent) -> Result<Confirmation> {
        let sent = self.hand_over(intent)?;
        let Transaction { hash, nonce, .. } = sent.transaction;
        let confirmation = self.wait_for_block(&sent)?.ok_or_else(|| {
            let cause = format!(
                "another transaction of this wallet took nonce {nonce}, so this one had no effect; send it again"
            );
            Error::invalid("invalid_nonce", cause)
        })?;
        confirmation.verify(hash).map(|()| confirmation)
    }

    /// Signs a transaction with the next free nonce and hands it to the miners. Returns its hash.
    pub fn submit(&self, intent: &Intent) -> Result<Hash> {
        Ok(self.hand_over(intent)?.transaction.hash)
    }

    fn hand_over(&self, intent: &Intent) -> Result<Sent> {
        let (fee, head) = self.ask(|chain| Ok((chain.settings()?.min_fee, chain.head()?)))?;
        let mut nonce = 0;
        let mut refusals = 0;
        loop {
            // Another program may be using this wallet, so a nonce that is taken is stepped over.
            nonce = nonce.max(self.used_nonce()?) + 1;
            let transaction = intent.clone().sign(self.keys, nonce, fee, head.creation_date);
            let sent = Sent { transaction, after: head.round };
            let mut attempts = 0;
            let outcome = retry(|| {
                attempts += 1;
                self.peers.submit(&sent.transaction)
            });
            match outcome {
                Ok(()) => return Ok(sent),
                Err(error) if refusals >= limits::NONCE_GAP || !is_nonce_taken(&error) => {
                    return Err(error);
                }
                // An attempt that got no answer may have arrived, and be what has the nonce.
                Err(error) if attempts > 1 && self.is_own(&error, &sent)? => return Ok(sent),
                Err(_) => refusals += 1,
            }
        }
    }

    fn used_nonce(&self) -> Result<u64> {
        Ok(self.ask(|chain| chain.account(self.keys.id()))?.nonce)
    }

    fn is_own(&self, refusal: &Error, sent: &Sent) -> Result<bool> {
        Ok(refusal.code() == "duplicate_transaction" || self.wait_for_block(sent)?.is_some())
    }

    /// `None` if a block has another transaction with its nonce, as when miners that were cut off from each
    /// other took one each.
    fn wait_for_block(&self, sent: &Sent) -> Result<Option<Confirmation>> {
        let mut polls = 0;
        let mut times_passed = 0;
        let hash = sent.transaction.hash;
        self.wait_for(
            &format!("the block of transaction {hash}, which may yet take effect"),
            || {
                polls += 1;
                if polls % POLLS_PER_CHECK == 0 || times_passed > 0 {
                    times_passed = if self.is_passed(sent)? { times_passed + 1 } else { 0 };
                }
                let confirmation = self.ask(|chain| chain.confirmation(hash))?;
                // Twice, since a gateway may turn to another sharder between two questions.
                Ok((confirmation.is_some() || times_passed == 2).then_some(confirmation))
            },
        )
    }

    /// Whether its nonce is used, in a block that the sharder has.
    fn is_passed(&self, sent: &Sent) -> Result<bool> {
        Ok(self.used_nonce()? >= sent.transaction.nonce
            && self.ask(|chain| chain.first_round())? <= sent.after)
    }
}

fn is_nonce_taken(error: &Error) -> bool {
    matches!(error.code(), "invalid_nonce" | "duplicate_transaction")
}
