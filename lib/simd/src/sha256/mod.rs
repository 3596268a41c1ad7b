//! SHA-256 of many messages at once. One message is a chain of dependent rounds that leaves most of
//! a core idle; several side by side fill it.

#[cfg(target_arch = "x86_64")]
mod avx512;
mod kernel;
#[cfg(target_arch = "x86_64")]
mod sha_ni;
#[cfg(target_arch = "x86_64")]
mod split;
mod state;

pub use kernel::Kernel;
use sha2::{Digest, Sha256};
use state::State;

/// What SHA-256 compresses in one step.
pub const PIECE_BYTES: usize = 64;

/// The hash of each of `data.chunks(size)`.
///
/// # Panics
/// Unless `size` is a positive multiple of [`PIECE_BYTES`].
pub fn hash_chunks(data: &[u8], size: usize) -> Vec<[u8; 32]> {
    Kernel::fastest().hash_chunks(data, size)
}

impl Kernel {
    /// [`hash_chunks`], by this kernel.
    pub fn hash_chunks(self, data: &[u8], size: usize) -> Vec<[u8; 32]> {
        assert!(size > 0 && size.is_multiple_of(PIECE_BYTES), "a chunk is whole 64-byte pieces");
        let mut states = vec![State::INITIAL; data.len() / size];
        self.compress(&mut states, data, size, size / PIECE_BYTES);
        self.pad(&mut states, size as u64, &[]);
        let short = Some(&data[states.len() * size..]).filter(|rest| !rest.is_empty());
        states
            .iter()
            .map(State::digest)
            .chain(short.map(|rest| Sha256::digest(rest).into()))
            .collect()
    }

    /// Ends streams that have taken `taken` bytes, with the same `rest` of less than a piece.
    fn pad(self, states: &mut [State], taken: u64, rest: &[u8]) {
        let mut padded = [0; 2 * PIECE_BYTES];
        let pieces = (rest.len() + 9).div_ceil(PIECE_BYTES);
        padded[..rest.len()].copy_from_slice(rest);
        padded[rest.len()] = 0x80;
        let bits = 8 * (taken + rest.len() as u64);
        padded[pieces * PIECE_BYTES - 8..][..8].copy_from_slice(&bits.to_be_bytes());
        self.compress(states, &padded, 0, pieces);
    }
}

/// Deals its input out to `STREAMS` hashes, 64 bytes to each in turn.
#[derive(Clone)]
pub struct Dealer<const STREAMS: usize> {
    kernel: Kernel,
    /// Only the streams that input has reached, so that a short input is cheap.
    states: Vec<State>,
    dealt: u64,
    /// Less than a piece.
    rest: Vec<u8>,
}

impl<const STREAMS: usize> Default for Dealer<STREAMS> {
    fn default() -> Self {
        Self::with_kernel(Kernel::fastest())
    }
}

impl<const STREAMS: usize> Dealer<STREAMS> {
    pub fn with_kernel(kernel: Kernel) -> Self {
        const { assert!(STREAMS > 0) };
        Self { kernel, states: Vec::new(), dealt: 0, rest: Vec::new() }
    }

    pub fn update(&mut self, mut bytes: &[u8]) {
        if !self.rest.is_empty() {
            let (head, tail) = bytes.split_at(bytes.len().min(PIECE_BYTES - self.rest.len()));
            self.rest.extend_from_slice(head);
            if self.rest.len() < PIECE_BYTES {
                return;
            }
            let piece = std::mem::take(&mut self.rest);
            self.update(&piece);
            bytes = tail;
        }
        while bytes.len() >= PIECE_BYTES {
            let first = self.turn();
            let count = (bytes.len() / PIECE_BYTES).min(STREAMS - first);
            self.reach(first + count);
            self.kernel.compress(&mut self.states[first..first + count], bytes, PIECE_BYTES, 1);
            self.dealt += count as u64;
            bytes = &bytes[count * PIECE_BYTES..];
        }
        self.rest.extend_from_slice(bytes);
    }

    /// The hash of each stream that was dealt any bytes.
    pub fn finish(mut self) -> Vec<[u8; 32]> {
        let turn = self.turn();
        let short = usize::from(!self.rest.is_empty());
        let taken = self.dealt / STREAMS as u64 * PIECE_BYTES as u64;
        self.reach(turn + short);
        self.kernel.pad(&mut self.states[..turn], taken + PIECE_BYTES as u64, &[]);
        self.kernel.pad(&mut self.states[turn..turn + short], taken, &self.rest);
        self.kernel.pad(&mut self.states[turn + short..], taken, &[]);
        self.states.iter().map(State::digest).collect()
    }

    /// The stream that gets the next piece.
    fn turn(&self) -> usize {
        (self.dealt % STREAMS as u64) as usize
    }

    fn reach(&mut self, streams: usize) {
        self.states.resize(self.states.len().max(streams), State::INITIAL);
    }
}
