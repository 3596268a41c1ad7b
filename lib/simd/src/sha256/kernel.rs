//! The choice of a compression loop for this CPU.
#![allow(unsafe_code)]

use super::{PIECE_BYTES, State};
#[cfg(target_arch = "x86_64")]
use super::{avx512, sha_ni, split};

/// One way to hash many streams. Only those that this CPU can run can be had.
#[derive(Clone, Copy, Debug)]
pub struct Kernel {
    name: &'static str,
    detect: fn() -> bool,
    /// How many streams it takes together.
    width: usize,
    /// Safe to call once `detect` has returned true.
    compress: unsafe fn(&mut [State], &[u8], usize, usize),
}

const KERNELS: &[Kernel] = &[
    Kernel::PORTABLE,
    #[cfg(target_arch = "x86_64")]
    Kernel {
        name: "sha-ni",
        detect: sha_ni::detect,
        width: sha_ni::WIDTH,
        compress: sha_ni::compress,
    },
    #[cfg(target_arch = "x86_64")]
    Kernel {
        name: "avx512",
        detect: avx512::detect,
        width: avx512::WIDTH,
        compress: avx512::compress,
    },
    #[cfg(target_arch = "x86_64")]
    Kernel { name: "split", detect: split::detect, width: split::WIDTH, compress: split::compress },
];

impl Kernel {
    /// One stream after another through `sha2`, which uses a CPU's SHA instructions if it has any.
    pub const PORTABLE: Self =
        Self { name: "portable", detect: || true, width: 1, compress: one_by_one };

    /// The later ones are usually faster.
    pub fn available() -> impl DoubleEndedIterator<Item = Self> {
        KERNELS.iter().copied().filter(|kernel| (kernel.detect)())
    }

    pub fn fastest() -> Self {
        // AMD's cores have this feature from Zen 5 on, whose vector units are wide enough to beat the split.
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx512vp2intersect") {
            return Self::available().max_by_key(|kernel| kernel.width).unwrap_or(Self::PORTABLE);
        }
        Self::available().next_back().unwrap_or(Self::PORTABLE)
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    /// Stream `i` takes `pieces` successive pieces, from `data[i * stride]` on. Streams that do not
    /// fill this kernel's width go to a narrower one.
    pub(super) fn compress(self, states: &mut [State], data: &[u8], stride: usize, pieces: usize) {
        let (wide, rest) = states.split_at_mut(states.len() / self.width * self.width);
        if !wide.is_empty() {
            // SAFETY: a `Kernel` is `PORTABLE` or came from `available`, which ran its `detect`.
            unsafe { (self.compress)(wide, data, stride, pieces) };
        }
        if !rest.is_empty() {
            let narrower = Self::available().rfind(|kernel| kernel.width <= rest.len());
            let data = &data[wide.len() * stride..];
            narrower.unwrap_or(Self::PORTABLE).compress(rest, data, stride, pieces);
        }
    }
}

fn one_by_one(states: &mut [State], data: &[u8], stride: usize, pieces: usize) {
    for (stream, state) in states.iter_mut().enumerate() {
        let mut words = state.words();
        let own = &data[stream * stride..][..pieces * PIECE_BYTES];
        sha2::block_api::compress256(&mut words, own.as_chunks().0);
        *state = State::from_words(words);
    }
}
