//! A file's MD5. It cannot be split, so it bounds a large transfer, and there it gets its own thread.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

use bytes::Bytes;
use holdfast_base::{Error, FileDigest, Result};
use md5::{Digest, Md5};

/// Runs that may wait for the thread.
const QUEUE: usize = 2;

#[derive(Default)]
pub(crate) struct Digester(Option<HashingThread>);

struct HashingThread {
    queue: SyncSender<Vec<Bytes>>,
    handle: JoinHandle<Md5>,
}

impl HashingThread {
    fn spawn() -> Result<Self> {
        let (queue, runs) = sync_channel(QUEUE);
        let hash = move || runs.into_iter().flatten().fold(Md5::new(), Md5::chain_update);
        Ok(Self { queue, handle: std::thread::Builder::new().spawn(hash)? })
    }

    fn join(self) -> Result<Md5> {
        // The thread runs until its queue closes.
        drop(self.queue);
        self.handle.join().map_err(|_| stopped())
    }
}

fn stopped() -> Error {
    Error::internal("the thread that hashes the file stopped")
}

impl Digester {
    /// Takes a run that is not the file's last.
    pub fn update(&mut self, run: Vec<Bytes>) -> Result<()> {
        let thread = match &mut self.0 {
            Some(running) => running,
            idle => idle.insert(HashingThread::spawn()?),
        };
        thread.queue.send(run).map_err(|_| stopped())
    }

    pub fn finish(self, last: &[Bytes]) -> Result<FileDigest> {
        let before = self.0.map(HashingThread::join).transpose()?;
        let all = last.iter().fold(before.unwrap_or_default(), Md5::chain_update);
        Ok(FileDigest(all.finalize().into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_hash_in_their_order() {
        let mut digester = Digester::default();
        for run in [["me", "s"], ["sa", "ge"], [" ", "d"], ["i", "g"]] {
            digester.update(run.map(Bytes::from).into()).unwrap();
        }
        // RFC 1321's digest of "message digest".
        let digest = digester.finish(&["est".into()]).unwrap();
        assert_eq!(digest.to_string(), "f96b697d7cb7938d525a2f31aaf161d0");
    }
}
