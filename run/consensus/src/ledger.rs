//! Runs blocks: on the final state, or on top of blocks that have votes and are not final yet.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Instant;

use commonware_codec::{Decode, Encode};
use commonware_cryptography::sha256::Digest;
use holdfast_base::{Error, ErrorKind, Hash, KeyPair, PublicKey, Result, Round, Timestamp, ensure};
use holdfast_chain::{Contracts, ExecutedBlock, Genesis, Miner, StateCopy};
use holdfast_protocol::block::{Block, FinalBlock, Header, Turn};
use holdfast_protocol::event::Event;
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_store::{MemoryStore, Scan, Space, Table, View};
use parking_lot::Mutex;

use crate::committee::Finalization;
use crate::proposal::Proposal;
use crate::seen_transactions::SeenTransactions;
use crate::{Committee, limits, overlay};

/// The first link of the chain that the store belongs to. It lies among the miner's own tables.
const ORIGIN: Table<(), Hash> = Table::new(0xc0);
/// The finalization of the last checkpoint that it went on from. It is written with that state, so that no crash
/// leaves `marshal` in search of the blocks before.
const FLOOR: Table<(), ()> = Table::new(0xc1);

/// Block 0 of the chain with this genesis, which a sharder starts from.
pub fn first_block(genesis: &Genesis, contracts: &Contracts) -> Result<FinalBlock> {
    let space = Space::new(Arc::new(MemoryStore::default()), "");
    // Nobody signs block 0, so any key will do.
    Miner::new(space, KeyPair::from_seed(&[0; 32]), contracts).start(genesis)
}

pub(crate) struct Ledger {
    pub miner: Miner,
    pub committee: Committee,
    pub origin: Proposal,
    /// Of block 0.
    pub genesis: Header,
    pub seen: Mutex<SeenTransactions>,
    /// The transactions of each of the latest blocks, newest first.
    latest: Mutex<VecDeque<Vec<Hash>>>,
    /// Held while a block runs or is committed, so that the state under it stands still.
    execution: Mutex<ExecutionState>,
}

struct ExecutionState {
    /// Blocks that have been run and are not final. After a restart they are run again when needed.
    pending: BTreeMap<Digest, ExecutedBlock>,
    /// How many transactions this miner's next block may take.
    max_transactions: usize,
}

/// Writes the genesis into an empty store, and refuses a store of another chain.
fn claim_store(miner: &Miner, origin: &Proposal, genesis: &Genesis) -> Result<()> {
    let space = miner.state();
    let own = Hash(origin.link.digest().0);
    let rows = space.scan(&Scan::prefix(Vec::new()).limit(2))?.len();
    if rows == 0 {
        let mut draft = space.draft();
        ORIGIN.put(&mut draft, &(), &own);
        draft.commit()?;
    }
    if ORIGIN.get(space, &())? != Some(own) {
        return Err(Error::usage(
            "the miner's store belongs to another genesis or committee; give it an empty data directory",
        ));
    }
    // A crash may have come between the two writes.
    if rows < 2 {
        miner.start(genesis)?;
        space.sync()?;
    }
    Ok(())
}

impl Ledger {
    pub fn open(miner: Miner, committee: Committee, genesis: &Genesis) -> Result<Self> {
        let first = first_block(genesis, miner.contracts())?;
        let millis = genesis.time.0.saturating_mul(1000);
        let origin = Proposal::new(Digest(committee.id().0), Hash::default(), millis, &first);
        claim_store(&miner, &origin, genesis)?;
        miner.check_can_go_on()?;
        miner.index_mempool()?;
        let execution =
            Mutex::new(ExecutionState { pending: BTreeMap::new(), max_transactions: usize::MAX });
        let genesis = first.block.header;
        let (seen, latest) = Default::default();
        Ok(Self { miner, committee, origin, genesis, seen, latest, execution })
    }

    /// A miner whose head is the last of `ancestors`, which reach back to the final state, oldest
    /// first. There is none if other blocks have become final meanwhile.
    fn miner_after(
        &self,
        execution: &mut ExecutionState,
        ancestors: &[Proposal],
    ) -> Result<Option<Miner>> {
        let head = self.miner.head()?;
        let open = &ancestors[ancestors.partition_point(|block| block.link.round <= head.round)..];
        let overtaken = match open.first() {
            Some(first) => first.link.follows != head.seal(),
            None => ancestors.last().is_none_or(|parent| parent.link.round < head.round),
        };
        if overtaken {
            return Ok(None);
        }
        let digests: Vec<_> = open.iter().map(|block| block.link.digest()).collect();
        let miner_over = |execution: &ExecutionState, count: usize| {
            let blocks = digests[..count].iter().filter_map(|digest| execution.pending.get(digest));
            let space = overlay::after(self.miner.state(), blocks);
            Miner::new(space, self.miner.keys().clone(), self.miner.contracts())
        };
        for (count, ancestor) in open.iter().enumerate() {
            if !execution.pending.contains_key(&digests[count]) {
                let executed = self.replay(&miner_over(execution, count), ancestor)?;
                execution.pending.insert(digests[count], executed);
            }
        }
        Ok(Some(miner_over(execution, open.len())))
    }

    /// Runs a block that a quorum has voted for, and so has checked the builder and the seed of.
    fn replay(&self, miner: &Miner, proposal: &Proposal) -> Result<ExecutedBlock> {
        let block = proposal.block()?;
        let builder = self.committee.miner_with(block.header.miner_id);
        let builder = builder.ok_or_else(|| Error::forbidden("the block's miner is unknown"))?;
        run(miner, proposal, &block, builder, block.header.round_random_seed)
    }

    /// Builds the block after the last of `ancestors`, unless the chain has moved on.
    #[expect(clippy::disallowed_methods, reason = "a leader has real time for its turn")]
    pub fn build(
        &self,
        ancestors: &[Proposal],
        millis: u64,
        seed: i64,
    ) -> Result<Option<Proposal>> {
        let mut execution = self.execution.lock();
        let Some(miner) = self.miner_after(&mut execution, ancestors)? else { return Ok(None) };
        let Some(parent) = ancestors.last() else { return Ok(None) };
        let head = miner.head()?;
        let time = Timestamp(millis / 1000);
        let turn = turn(head.round.next(), time, seed, miner.keys().public());
        loop {
            let began = Instant::now();
            let built = miner.build_at_most(&turn, execution.max_transactions)?;
            let proposal =
                Proposal::new(parent.link.digest(), head.seal(), millis, built.with_events());
            let taken = built.block().transactions.len() - 1;
            if !proposal.fits() {
                ensure!(
                    taken > 0,
                    "invalid_block",
                    "even an empty block {} is too large",
                    turn.round
                );
                execution.max_transactions = taken / 2;
                continue;
            }
            // A mempool that no leader can run within its turn would otherwise halt the chain.
            let slow = began.elapsed() > limits::BUILD_TIME;
            execution.max_transactions =
                if slow { taken / 2 } else { execution.max_transactions.saturating_mul(2).max(1) };
            execution.pending.insert(proposal.link.digest(), built);
            return Ok(Some(proposal));
        }
    }

    /// Runs a leader's proposal. An inner error says why it is invalid, and an outer one what is
    /// wrong with this miner. There is no verdict if the chain has moved on.
    pub fn verify(
        &self,
        ancestors: &[Proposal],
        proposal: &Proposal,
        leader: PublicKey,
        seed: i64,
    ) -> Result<Option<Result<()>>> {
        let mut execution = self.execution.lock();
        let Some(miner) = self.miner_after(&mut execution, ancestors)? else { return Ok(None) };
        let executed =
            proposal.block().and_then(|block| run(&miner, proposal, &block, leader, seed));
        // A vote against a block says that it is invalid for everyone, which this miner's disk cannot show.
        if let Err(own) = &executed
            && own.kind() == ErrorKind::Internal
        {
            return Err(own.clone());
        }
        let verdict = executed.map(|executed| {
            execution.pending.insert(proposal.link.digest(), executed);
        });
        Ok(Some(verdict))
    }

    /// Makes a final block part of the state, unless it already is. Returns the head's round.
    pub fn commit(&self, proposal: &Proposal) -> Result<Round> {
        let mut execution = self.execution.lock();
        let head = self.miner.head()?;
        let round = proposal.link.round;
        if round <= head.round {
            return Ok(head.round);
        }
        let executed = match execution.pending.remove(&proposal.link.digest()) {
            Some(executed) if proposal.link.follows == head.seal() => executed,
            _ => self.replay(&self.miner, proposal)?,
        };
        self.record_transactions(executed.block());
        self.miner.commit(executed)?;
        execution.pending.retain(|_, executed| executed.block().header.round > round);
        Ok(round)
    }

    /// Lends `read` the miner while no block is committed.
    pub fn between_blocks<T>(&self, read: impl FnOnce(&Miner) -> T) -> T {
        let _execution = self.execution.lock();
        read(&self.miner)
    }

    /// Returns whether the checkpoint was past the head, and is the state now.
    pub fn skip_to(
        &self,
        state: &StateCopy,
        records: &[Event],
        floor: &Finalization,
    ) -> Result<bool> {
        let mut execution = self.execution.lock();
        if state.header().round <= self.miner.head()?.round {
            return Ok(false);
        }
        self.miner.replace_state(state, records, |draft| {
            FLOOR.put_raw(draft, &(), floor.encode().into())
        })?;
        execution.pending.clear();
        self.miner.state().sync()?;
        Ok(true)
    }

    pub fn floor(&self) -> Result<Option<Finalization>> {
        let stored = FLOOR.get_raw(self.miner.state(), &())?;
        let floor = stored.map(|bytes| Finalization::decode_cfg(bytes, &())).transpose();
        floor.map_err(|error| Error::internal(format!("the stored floor is damaged: {error}")))
    }

    /// The first transaction of a block is its miner's own, which no client sends.
    fn record_transactions(&self, block: &Block) {
        let hashes = Vec::from_iter(block.transactions.iter().skip(1).map(|it| it.hash));
        let mut seen = self.seen.lock();
        hashes.iter().for_each(|hash| seen.record_from_peer(*hash));
        let mut latest = self.latest.lock();
        latest.push_front(hashes);
        latest.truncate(limits::PENDING_BLOCKS);
    }

    pub fn is_long_mined(&self, hash: Hash) -> Result<bool> {
        Ok(self.miner.is_mined(hash)? && !self.latest.lock().iter().any(|it| it.contains(&hash)))
    }
}

/// No turn moves a cluster to a new protocol version. Only its owner's call does.
fn turn(round: Round, time: Timestamp, seed: i64, miner: PublicKey) -> Turn {
    Turn { round, time, seed, miner, protocol: ProtocolVersion::FIRST }
}

/// Runs `block`, and refuses it unless `proposal` is byte for byte what an honest `builder` would send.
fn run(
    miner: &Miner,
    proposal: &Proposal,
    block: &Block,
    builder: PublicKey,
    seed: i64,
) -> Result<ExecutedBlock> {
    let link = proposal.link;
    let executed = miner.verify(&turn(link.round, link.time(), seed, builder), block)?;
    let own = Proposal::new(link.parent, miner.head()?.seal(), link.millis, executed.with_events());
    ensure!(
        own.link == link,
        "invalid_block",
        "block {} comes with other events than it gives, or names another block before it",
        link.round
    );
    Ok(executed)
}

#[cfg(test)]
pub(crate) mod tests;
