//! With every fault cleared, all that can be repaired must be, every file with enough shards must come back, and
//! new data must be stored, proved, paid for and settled.

use holdfast_base::{Draw, Result, ensure};
use holdfast_devnet::invariants;
use holdfast_host::NodeKind;
use holdfast_protocol::challenge::{ChallengeState, Outcome};
use holdfast_protocol::peers::ChallengeFilter;
use holdfast_protocol::slot::Slot;

use super::Swarm;
use crate::run::{clear_all, finalize_all};
use crate::workload::{TrackedAllocation, tolerate};

const BLOCKS_TO_HEAL: u64 = 600;
const BLOCKS_BETWEEN_LOOKS: u64 = 12;

impl Swarm<'_> {
    pub(super) fn heal(&mut self, draw: &mut Draw) -> Result<()> {
        let network = self.network;
        let client = self.client;
        clear_all(network, std::mem::take(&mut self.state.faulty))?;
        self.await_none("full redundancy", || Ok(invariants::unrepaired(network)?.pop()))?;
        self.check_files()?;
        for view in client.allocations()?.iter().filter(|view| !view.allocation.finalized) {
            tolerate(client.cancel(view.allocation.id))?;
        }
        finalize_all(network, client)?;
        // Exclusions end meanwhile.
        network.mine(12)?;
        self.check_progress(draw)?;
        self.await_none("the end of every challenge and claim", || self.unsettled())?;
        invariants::check(network).into_result()
    }

    /// Mines until `find` gives nothing.
    fn await_none(&self, what: &str, find: impl Fn() -> Result<Option<String>>) -> Result<()> {
        for blocks in (0..).step_by(BLOCKS_BETWEEN_LOOKS as usize) {
            self.network.mine(BLOCKS_BETWEEN_LOOKS)?;
            let Some(found) = find()? else { break };
            ensure!(
                blocks < BLOCKS_TO_HEAL,
                "invariant_broken",
                "{BLOCKS_TO_HEAL} blocks did not bring {what}: {found}"
            );
        }
        Ok(())
    }

    fn unsettled(&self) -> Result<Option<String>> {
        let challenges = self.client.challenges(ChallengeFilter::default())?;
        let challenge = challenges.iter().find(|view| view.state == ChallengeState::Open);
        let claim = self.client.claims(None)?.into_iter().find(|claim| claim.ending.is_none());
        let challenge = challenge.map(|view| format!("challenge {}", view.challenge.id));
        let claim = claim.map(|claim| {
            tracing::debug!("{claim:?} is open at {:?}", self.network.now());
            let blobber = claim.challenge.blobber_id.short();
            format!("{} claim {} of blobber {blobber}", claim.kind, claim.number)
        });
        Ok(challenge.or(claim).map(|open| open + " is open"))
    }

    /// Every file must come back unless its allocation has lost more shards than it may have.
    fn check_files(&self) -> Result<()> {
        let mut damaged_blobbers = Vec::new();
        for (node, id) in self.network.nodes.of(NodeKind::Blobber) {
            if self.network.has_lost_data(node)? {
                damaged_blobbers.push(id);
            }
        }
        for owned in &self.state.owned {
            let view = self.client.allocation(owned.id)?;
            let is_damaged = |slot: &&Slot| {
                damaged_blobbers.iter().any(|id| slot.is_or_was_held_by((*id).into()))
            };
            let damaged = view.slots.iter().filter(is_damaged).count() as u64;
            let open = view.check_active(self.network.now().time).is_ok();
            if open && let Some((_, error)) = owned.read_all(self.client)?.pop() {
                let excused = damaged > if owned.degraded { 0 } else { owned.parity };
                ensure!(
                    excused || error.code() == "allocation_closed",
                    "invariant_broken",
                    "a file with enough good shards cannot be read: {error}"
                );
            }
        }
        Ok(())
    }

    /// A new file must reach every holder, read back, and earn its holders something on a proof.
    fn check_progress(&self, draw: &mut Draw) -> Result<()> {
        let client = self.client;
        let mut fresh = self.allocate(draw, None)?;
        fresh.write(client, vec![(TrackedAllocation::path(0)?, Some((draw.word(), 70_000)))])?;
        self.network.mine(15)?;
        let is_whole = !fresh.degraded && fresh.read_all(client)?.is_empty();
        ensure!(is_whole, "invariant_broken", "a new file was not stored whole and read back");
        finalize_all(self.network, client)?;
        self.await_none("pay for a new file", || {
            let endings = client.claims(Some(fresh.id))?.into_iter().map(|claim| claim.ending);
            let unproved = endings
                .filter(|it| it.as_ref().is_none_or(|it| it.outcome != Outcome::Passed))
                .count();
            let slots = client.allocation(fresh.id)?.slots;
            let is_paid =
                slots.iter().all(|slot| slot.final_reward.0 + slot.challenge_reward.0 > 0);
            Ok((unproved > 0 || !is_paid)
                .then(|| format!("{unproved} claims on {} are not proved", fresh.id)))
        })
    }
}
