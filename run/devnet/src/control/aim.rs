//! A challenge on a chosen blobber, file and validators. It takes the place of one round's draw, and from
//! there on is like any other.

use std::collections::BTreeSet;
use std::ops::Range;

use holdfast_base::wire::to_json;
use holdfast_base::{AllocationId, BlobberId, Draw, Error, Result, ValidatorId, ensure, limits};
use holdfast_chain::BlockPlan;
use holdfast_contracts::ContractState;
use holdfast_protocol::RemotePath;
use holdfast_protocol::block::FinalBlock;
use holdfast_protocol::calls::Aim;
use holdfast_protocol::challenge::ChallengeView;
use holdfast_protocol::event::Event;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::slot::Slot;

use super::run::MiningRun;
use crate::{Challenge, FaultAim, MAX_BLOCKS_PER_MINE, Network};

/// What is not given is drawn.
#[derive(Clone, Debug, Default)]
pub struct ChallengeAim {
    pub blobber: BlobberId,
    pub files: FaultAim,
    pub validators: Vec<ValidatorId>,
}

/// Where in a slot one file's shard lies. The path is `None` for a whole slot whose tree nobody here has.
struct Stretch {
    allocation: AllocationId,
    slot: u64,
    path: Option<RemotePath>,
    bytes: Range<u64>,
}

impl Network {
    /// A slot's files in the order of its bytes. Another holder of its version has them in the same places.
    fn stretches(&self, slot: &Slot) -> Result<Vec<Stretch>> {
        let stretch =
            |path, bytes| Stretch { allocation: slot.allocation_id, slot: slot.index, path, bytes };
        let view = self.best_sharder()?.allocation(slot.allocation_id).ok();
        let others =
            view.iter().flat_map(|view| &view.slots).filter(|it| it.version() == slot.version());
        for holder in [slot].into_iter().chain(others) {
            let Some(blobber) = self.nodes.blobber(holder.blobber_id) else { continue };
            let Some(files) = blobber.files(slot.allocation_id, holder.sequence)? else { continue };
            let mut end = 0;
            let placed = files.into_iter().map(|(path, file)| {
                end += file.shard.size;
                stretch(Some(path), end - file.shard.size..end)
            });
            return Ok(placed.collect());
        }
        Ok(vec![stretch(None, 0..slot.used_size)])
    }

    /// Draws one of the bytes that an aim allows, and gives its file.
    fn draw_within(&self, aim: &ChallengeAim) -> Result<(Aim, Option<RemotePath>)> {
        let FaultAim { allocation, path } = &aim.files;
        let mut stretches = Vec::new();
        for slot in ContractState::filled_slots(self.nodes.furthest_miner().state(), aim.blobber)? {
            if allocation.is_none_or(|wanted| wanted == slot.allocation_id) {
                stretches.extend(self.stretches(&slot)?);
            }
        }
        let is_within =
            |it: &Stretch, wanted| it.path.as_ref().is_some_and(|path| path.is_within(wanted));
        stretches.retain(|it| path.as_ref().is_none_or(|wanted| is_within(it, wanted)));
        let length = |stretch: &Stretch| stretch.bytes.end - stretch.bytes.start;
        let mut draw =
            Draw::new(self.identity.seed, &format!("aim after round {}", self.now().round));
        let mut byte = draw.below(stretches.iter().map(length).sum());
        for stretch in stretches {
            if byte < length(&stretch) {
                let Stretch { allocation: allocation_id, slot, path, bytes } = stretch;
                let validators = aim.validators.clone();
                return Ok((
                    Aim { allocation_id, slot, offset: bytes.start + byte, validators },
                    path,
                ));
            }
            byte -= length(&stretch);
        }
        let blobber = self.name_of(aim.blobber.into()).unwrap_or_else(|| aim.blobber.short());
        Err(Error::not_found(format!("the chain shows no bytes that {blobber} holds{}", aim.files)))
    }
}

fn check_validators(validators: &[ValidatorId]) -> Result<()> {
    let most = limits::TICKETS_PER_RESPONSE;
    if validators.len() > most {
        return Err(Error::too_large(format!("a challenge has {most} validators at most")));
    }
    let distinct = BTreeSet::from_iter(validators).len();
    ensure!(distinct == validators.len(), "invalid_aim", "a validator is named twice");
    Ok(())
}

/// The aimed challenge that a block made, or the contract's reason for making none.
fn made_in(block: FinalBlock) -> Result<holdfast_protocol::challenge::Challenge> {
    let made = block.events.into_iter().find_map(|event| match event {
        Event::AddChallenge(challenge) => Some(*challenge),
        _ => None,
    });
    made.ok_or_else(|| Error::invalid("invalid_aim", &block.block.receipts[0].output))
}

impl MiningRun<'_> {
    /// Makes the challenge in the next block. With `wait` it mines until that has ended.
    pub fn challenge(mut self, aim: &ChallengeAim, wait: bool) -> Result<Challenge> {
        let network = self.network;
        network.allow_dev_calls("an aimed challenge")?;
        check_validators(&aim.validators)?;
        let round = self.next_round()?;
        let (drawn, path) = network.draw_within(aim)?;
        let plan = BlockPlan { aim: Some(to_json(&drawn)), ..BlockPlan::of_providers() };
        let challenge = made_in(self.block(round, &plan)?)?;
        let blocks = if wait { MAX_BLOCKS_PER_MINE } else { 0 };
        let ending = self.find(blocks, &BlockPlan::of_providers(), |block| {
            Ok(block.events.iter().find_map(|event| match event {
                Event::UpdateChallenge(id, ending) if *id == challenge.id => {
                    Some((**ending).clone())
                }
                _ => None,
            }))
        })?;
        let path = path.map(|path| path.to_string());
        Ok(Challenge { path, ..ChallengeView::new(challenge, ending).into() })
    }
}
