//! A running miner, as plain threads see it.

use std::any::Any;
use std::net::{SocketAddr, TcpListener};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use bytes::Bytes;
use commonware_consensus::types::Height;
use commonware_runtime::Runner as _;
use commonware_runtime::tokio::{self as runtime, Runner};
use futures_executor::block_on;
use holdfast_base::{Error, Hash, KeyPair, Result, Round};
use holdfast_chain::{Contracts, Genesis, Miner};
use holdfast_protocol::block::Header;
use holdfast_protocol::event::Event;
use holdfast_protocol::transaction::Transaction;
use holdfast_store::Space;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};

use crate::archive::{Layout, Marshal};
use crate::ledger::Ledger;
use crate::progress::{Refusal, SyncProgress};
use crate::wiring::{EngineChannels, Wiring};
use crate::{Checkpoint, Committee, Secret, checkpoint, gossip, limits, network, page};

const CHECKPOINT_TRIES: usize = 4;

#[derive(Clone, Debug)]
pub struct Config {
    pub committee: Committee,
    pub secret: Secret,
    /// What this miner signs blocks with.
    pub keys: KeyPair,
    /// Where it listens for other miners.
    pub listen: SocketAddr,
    /// Where each miner of the committee listens, this one included, as `HOST:PORT` and in order.
    pub peers: Vec<String>,
    /// For its votes and the final blocks. A miner that loses its votes may vote twice in one view.
    pub directory: PathBuf,
    /// The least time between two blocks, the same on every miner. Zero does not pace them.
    pub block_time: Duration,
    /// It keeps at least this many of the latest final blocks.
    pub keep_blocks: u64,
    pub genesis: Genesis,
}

/// One miner of a cluster, on threads of its own until it is stopped or dropped. Every method may
/// block, so none is for an async task to call.
pub struct Engine {
    ledger: Arc<Ledger>,
    progress: Arc<SyncProgress>,
    marshal: Marshal,
    to_send: mpsc::UnboundedSender<gossip::MempoolKey>,
    running: Mutex<Option<(oneshot::Sender<()>, JoinHandle<()>)>>,
}

/// Commonware's parts panic when a disk or a socket fails under them.
fn panic_error(panic: Box<dyn Any + Send>) -> Error {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    Error::internal(text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a task panicked"))
}

fn check_block_time(block_time: Duration) -> Result<()> {
    let most = limits::BLOCK_TIME;
    if block_time > most {
        return Err(Error::usage(format!(
            "a cluster's block time is at most {most:?}, not {block_time:?}"
        )));
    }
    Ok(())
}

/// The network binds later, in a task that can only panic.
fn check_can_listen(listen: SocketAddr) -> Result<()> {
    TcpListener::bind(listen).map(drop).map_err(|error| {
        Error::invalid("cannot_listen", format!("cannot listen for miners on {listen}: {error}"))
    })
}

/// The body of the consensus thread. It leaves its outcome in the progress.
fn run(wiring: Wiring, channels: EngineChannels, directory: &Path) {
    let progress = wiring.progress.clone();
    let config = runtime::Config::new()
        .with_storage_directory(directory)
        .with_read_write_timeout(limits::SILENCE)
        .with_connect_timeout(limits::CONNECT_WAIT);
    let runner = Runner::new(config);
    let outcome =
        catch_unwind(AssertUnwindSafe(|| runner.start(|context| wiring.run(context, channels))));
    let about = |error: Error| error.about(format_args!("consensus in {}", directory.display()));
    progress.end(outcome.map_err(panic_error).flatten().map_err(about));
}

impl Engine {
    /// Starts the miner whose state is in `space`, or is to be written there. If the state is behind
    /// the blocks in the directory, as a store in memory is after a restart, they are run again.
    pub fn start(config: Config, space: Space, contracts: &Contracts) -> Result<Self> {
        let Config { committee, keys, listen, directory, block_time, keep_blocks, .. } = config;
        check_block_time(block_time)?;
        let (signer, scheme) = committee.signer(keys.public(), &config.secret)?;
        let peers = network::addresses(&committee, &config.peers)?;
        check_can_listen(listen)?;
        std::fs::create_dir_all(&directory).map_err(Error::at(&directory))?;
        let miner = Miner::new(space, keys, contracts);
        let ledger = Arc::new(Ledger::open(miner, committee, &config.genesis)?);
        let progress = Arc::new(SyncProgress::default());
        progress.advance(ledger.miner.head()?.round);

        let layout = Layout::of(&directory);
        let wiring = Wiring {
            ledger,
            progress,
            signer,
            scheme,
            listen,
            peers,
            block_time,
            keep_blocks,
            layout,
        };
        Self::spawn(wiring, directory)
    }

    /// Returns once the consensus thread has started all its parts.
    fn spawn(wiring: Wiring, directory: PathBuf) -> Result<Self> {
        let ledger = wiring.ledger.clone();
        let progress = wiring.progress.clone();
        let (to_send, submitted) = mpsc::unbounded_channel();
        let (started, has_started) = oneshot::channel();
        let (stop, stopping) = oneshot::channel();
        let channels = EngineChannels { submitted, started, stop: stopping };
        let builder = thread::Builder::new().name("consensus".into());
        let thread = builder.spawn(move || run(wiring, channels, &directory))?;
        let Ok(marshal) = block_on(has_started) else {
            thread.join().map_err(panic_error)?;
            return Err(progress
                .failure()
                .unwrap_or_else(|| Error::internal("consensus did not start")));
        };
        Ok(Self { ledger, progress, marshal, to_send, running: Mutex::new(Some((stop, thread))) })
    }

    /// The mempool, and the state after the last final block.
    pub fn miner(&self) -> &Miner {
        &self.ledger.miner
    }

    /// Checks a transaction, keeps it for a block and sends it to the other miners. One that
    /// another miner has brought here already is no error, the first time.
    pub fn submit(&self, transaction: &Transaction) -> Result<()> {
        self.progress.check_running()?;
        if let Err(error) = self.miner().submit(transaction) {
            return if self.is_excused(transaction, &error) { Ok(()) } else { Err(error) };
        }
        self.ledger.seen.lock().record_from_client(transaction.hash);
        let sent = self.to_send.send((transaction.client_id, transaction.nonce));
        sent.map_err(|_| Error::unreachable("the miner is stopping"))
    }

    /// Whether a client's transaction was refused only because another miner brought it first. It is
    /// noted as the client's, so this holds once.
    fn is_excused(&self, transaction: &Transaction, refusal: &Error) -> bool {
        let is_known = matches!(refusal.code(), "duplicate_transaction" | "invalid_nonce");
        if !is_known || !self.ledger.seen.lock().contains(transaction.hash) {
            return false;
        }
        self.ledger.seen.lock().record_from_client(transaction.hash)
    }

    /// Whether a transaction is in a block so old that a sharder which lacks it has pruned it.
    pub fn is_long_mined(&self, hash: Hash) -> Result<bool> {
        self.ledger.is_long_mined(hash)
    }

    /// Up to `limit` final blocks after a round, for [`Committee::check`]. No bytes mean no blocks.
    pub fn finalized(&self, after: Round, limit: usize) -> Result<Vec<u8>> {
        self.progress.check_running()?;
        let last = self.progress.head().min(Round(after.0.saturating_add(limit as u64)));
        block_on(page::read(&self.marshal, after, last))
    }

    /// The header of block 0.
    pub fn genesis(&self) -> &Header {
        &self.ledger.genesis
    }

    /// Lends `read` the miner while its state stands still.
    pub fn between_blocks<T>(&self, read: impl FnOnce(&Miner) -> T) -> T {
        self.ledger.between_blocks(read)
    }

    /// The latest state with its block, for [`Committee::check_checkpoint`]. A block that became final only with
    /// a later one will not do, so this may wait for another.
    pub fn checkpoint(&self) -> Result<(Round, Bytes)> {
        let mut round = self.progress.head();
        for _ in 0..CHECKPOINT_TRIES {
            let found = self.between_blocks(|miner| -> Result<_> {
                round = miner.head()?.round;
                let finalization = block_on(self.marshal.get_finalization(Height::new(round.0)));
                finalization.map(|it| Ok((it, miner.rows()?))).transpose()
            })?;
            if let Some((finalization, rows)) = found {
                let block = block_on(page::block_at(&self.marshal, round.0))?;
                return Ok((
                    round,
                    checkpoint::encode(self.genesis().seal(), &block, &finalization, rows)?,
                ));
            }
            self.wait_past(round, Duration::from_secs(1))?;
        }
        Err(Error::unreachable(format!(
            "this miner has no finalization of block {round}; ask another"
        )))
    }

    /// Goes on from a checkpoint, whose state holds `records`, unless it is that far already.
    pub fn skip_to(&self, checkpoint: Checkpoint, records: &[Event]) -> Result<()> {
        if self.ledger.skip_to(&checkpoint.state, records, &checkpoint.finalization)? {
            self.marshal.set_floor(checkpoint.finalization);
            self.progress.advance(checkpoint.block.header.round);
        }
        Ok(())
    }

    /// Whether it knows of too many final blocks that it has yet to run, and so neither proposes nor votes.
    pub fn lags(&self) -> bool {
        self.progress.lags()
    }

    /// Waits until a block after `round` is in the state or the time is up, and returns the last
    /// block's round. It is an error if the engine has failed or stopped.
    pub fn wait_past(&self, round: Round, timeout: Duration) -> Result<Round> {
        self.progress.wait_past(round, timeout)
    }

    /// Why the engine has ended, if it was not told to.
    pub fn failure(&self) -> Option<Error> {
        self.progress.failure()
    }

    /// The latest proposals that it found invalid, oldest first.
    pub fn refusals(&self) -> Vec<Refusal> {
        self.progress.refusals()
    }

    /// Returns once its threads have ended and its port and directory are free.
    pub fn stop(&self) {
        let mut running = self.running.lock();
        if let Some((stop, thread)) = running.take() {
            drop(stop);
            // The thread catches its own panics, and `failure` reports them.
            let _ = thread.join();
        }
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        self.stop();
    }
}
