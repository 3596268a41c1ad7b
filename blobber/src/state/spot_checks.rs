//! What spot checks need besides shards: the nonces that were answered, and the admission samples.

use holdfast_base::{Hash, Result, Timestamp, ensure, limits};
use holdfast_protocol::spot::{FRESH_FOR, SpotChallenge};
use holdfast_store::{Draft, Table};

/// The nonces of spot checks that are still fresh, and the same by age.
const NONCES: Table<Hash, ()> = Table::new(0x52);
const NONCE_QUEUE: Table<(Timestamp, Hash), ()> = Table::new(0x53);
const NONCE_COUNT: Table<(), u64> = Table::new(0x55);
/// The chunks that it was given for its admission.
pub(crate) const SAMPLES: Table<u64, ()> = Table::new(0x54);

/// Each spot check forgets this many nonces that are too old to be used again.
const NONCES_FORGOTTEN: usize = 4;

/// Records a spot check's nonce, which is refused if it was used before.
pub(crate) fn use_nonce(
    draft: &mut Draft,
    challenge: &SpotChallenge,
    now: Timestamp,
) -> Result<()> {
    ensure!(
        !NONCES.contains(draft, &challenge.nonce)?,
        "used_nonce",
        "that nonce has been answered"
    );
    forget_stale_nonces(draft, now)?;
    NONCES.put(draft, &challenge.nonce, &());
    NONCE_QUEUE.put(draft, &(challenge.timestamp, challenge.nonce), &());
    Ok(())
}

/// Makes room for one more. Past the limit the oldest goes though it is fresh, and may then be answered again.
fn forget_stale_nonces(draft: &mut Draft, now: Timestamp) -> Result<()> {
    let mut count = NONCE_COUNT.get_or_default(draft, &())?;
    for key @ (asked, nonce) in
        NONCE_QUEUE.keys(draft, NONCE_QUEUE.all().limit(NONCES_FORGOTTEN))?
    {
        if now.since(asked) > FRESH_FOR || count >= limits::SPOT_CHECK_NONCES {
            count = count.saturating_sub(1);
            NONCE_QUEUE.delete(draft, &key);
            NONCES.delete(draft, &nonce);
        }
    }
    NONCE_COUNT.put(draft, &(), &count.saturating_add(1));
    Ok(())
}

#[cfg(test)]
mod tests {
    use holdfast_store::{MemoryStore, Space};

    use super::*;

    #[test]
    fn a_hundred_thousand_fresh_nonces_are_kept_and_stale_ones_go() -> Result<()> {
        let space = Space::new(std::sync::Arc::new(MemoryStore::default()), "it");
        let answer = |number: u64, now: Timestamp| -> Result<()> {
            let nonce = Hash::sha256(&[&number.to_le_bytes()]);
            let challenge =
                SpotChallenge { nonce, timestamp: now, ..SpotChallenge::from_bytes(&[0; 92])? };
            let mut draft = space.draft();
            use_nonce(&mut draft, &challenge, now)?;
            Ok(draft.commit()?)
        };
        let kept = || NONCES.keys(&space, NONCES.all()).map(|keys| keys.len());
        (0..100_010).try_for_each(|number| answer(number, Timestamp(1)))?;
        assert_eq!(kept()?, 100_000);
        // An hour on, each new one takes the place of four.
        answer(200_000, Timestamp(3602))?;
        assert_eq!(kept()?, 99_997);
        Ok(())
    }
}
