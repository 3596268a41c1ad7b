//! Round seeds. Every certificate of a view carries the committee's threshold signature of the view's
//! number, which has one possible value and needs a quorum to compute. A block's seed is the hash of
//! that signature for its parent's view.

use std::collections::BTreeMap;

use commonware_actor::Feedback;
use commonware_codec::Encode;
use commonware_consensus::simplex::scheme::bls12381_threshold::vrf::Seedable;
use commonware_consensus::simplex::types::Activity;
use commonware_consensus::types::View;
use commonware_consensus::{Reporter, Viewable};
use commonware_cryptography::sha256::Digest;
use holdfast_base::Hash;
use tokio::sync::watch;

use crate::Committee;
use crate::committee::Scheme;

/// The seeds from the last final view on. After a restart, `simplex` reports their certificates again.
#[derive(Clone)]
pub(crate) struct Seeds(watch::Sender<BTreeMap<View, i64>>);

fn seed_of(signature: &[u8]) -> i64 {
    Hash::sha256(&[b"round seed", signature]).leading_word().cast_signed()
}

impl Seeds {
    pub fn new(committee: &Committee) -> Self {
        // Nobody votes on the genesis, and block 1 has nothing to challenge.
        Self(watch::Sender::new(BTreeMap::from([(View::zero(), seed_of(&committee.id().0))])))
    }

    /// The seed of a block whose parent is from this view. A miner that is asked to build or vote on
    /// one has the parent's certificate, though the report of it may still be on its way.
    pub async fn after(&self, parent: View) -> Option<i64> {
        let mut seeds = self.0.subscribe();
        let seeds = seeds.wait_for(|seeds| seeds.contains_key(&parent)).await.ok()?;
        seeds.get(&parent).copied()
    }
}

impl Reporter for Seeds {
    type Activity = Activity<Scheme, Digest>;

    fn report(&mut self, activity: Self::Activity) -> Feedback {
        let (seed, is_final) = match &activity {
            Activity::Notarization(votes) | Activity::Certification(votes) => (votes.seed(), false),
            Activity::Finalization(votes) => (votes.seed(), true),
            _ => return Feedback::Ok,
        };
        self.0.send_modify(|seeds| {
            seeds.insert(seed.view(), seed_of(&seed.signature.encode()));
            if is_final {
                *seeds = seeds.split_off(&seed.view());
            }
        });
        Feedback::Ok
    }
}
