//! Changing the mining mode, and the blocks that each mode makes unasked.

use std::sync::atomic::Ordering;
use std::time::Duration;

use holdfast_base::Result;
use holdfast_chain::{ACCOUNTS, BlockPlan};

use crate::Network;
use crate::mining::{MINING, Mining, MiningMode, check_block_time};

/// The most blocks that automine makes for what has been waiting.
const BLOCKS_FOR_A_BACKLOG: usize = 100;
const TIMED_BLOCKS_PER_SUMMARY: u64 = 60;

impl Network {
    /// Without a `block_time`, blocks stay as far apart as they were.
    pub fn set_mining(&self, mode: MiningMode, block_time: Option<Duration>) -> Result<Mining> {
        let round = self.round.lock();
        let block_time = block_time.unwrap_or(self.mining().block_time());
        check_block_time(block_time)?;
        let mining = Mining { mode, block_millis: block_time.as_millis() as u64 };
        let mut draft = self.own.draft();
        MINING.put(&mut draft, &(), &mining);
        draft.commit()?;
        self.reload_mining()?;
        drop(round);
        let mode = format!("{mode:?}").to_lowercase();
        self.log(format_args!("mining is {mode}, with blocks {block_time:?} apart"));
        if !self.is_halted() {
            self.automine()?;
        }
        self.sync().map(|()| mining)
    }

    /// Mines as it was started, whatever is stored, now and after each reset.
    pub fn forget_mining(&self) -> Result<()> {
        self.has_mining_flags.store(true, Ordering::Release);
        if MINING.contains(&self.own, &())? {
            let mut draft = self.own.draft();
            MINING.delete(&mut draft, &());
            draft.commit()?;
        }
        self.reload_mining()
    }

    /// Sets how it mines while no user has said otherwise.
    pub(crate) fn begin_mining(&self, mode: MiningMode) {
        self.first_mining.write().mode = mode;
        let mining = MINING.get(&self.own, &()).ok().flatten().unwrap_or(*self.first_mining.read());
        *self.mining.write() = mining;
        self.timer.set(mining.period());
    }

    /// Under automine, mines until no user's transaction waits that could be in the next block.
    pub fn automine(&self) -> Result<()> {
        if self.mining().mode != MiningMode::Auto {
            return Ok(());
        }
        let mut before = Vec::new();
        for _ in 0..BLOCKS_FOR_A_BACKLOG {
            let mut ready = Vec::new();
            for transaction in self.waiting()? {
                let sender = transaction.client_id;
                let next =
                    ACCOUNTS.get_or_default(self.nodes.furthest_miner().state(), &sender)?.nonce
                        + 1;
                if transaction.nonce == next && self.is_a_users(&transaction) {
                    ready.push(transaction.hash);
                }
            }
            if ready.is_empty() || ready == before {
                break;
            }
            self.settling(|| self.mine(1))?;
            before = ready;
        }
        Ok(())
    }

    /// Mines a block, unless the mode has changed since the timer went off.
    pub(crate) fn mine_on_timer(&self) -> Result<()> {
        let round = self.round.lock();
        if self.mining().mode == MiningMode::Interval {
            self.run_planned(round, &BlockPlan::default())?;
            self.activity.sum_up(TIMED_BLOCKS_PER_SUMMARY);
        }
        Ok(())
    }
}
