//! The choice of a loop for weighted sums of shards.
#![allow(unsafe_code)]

use super::portable::by_table;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use super::vector;
use super::{Known, Wanted};

/// One way to sum shards. Only those that this CPU can run can be had.
#[derive(Clone, Copy, Debug)]
pub struct Kernel {
    name: &'static str,
    detect: fn() -> bool,
    /// Safe to call once `detect` has returned true.
    combine: unsafe fn(&[u8], &[Known], &mut [Wanted]),
}

const KERNELS: &[Kernel] = &[
    Kernel::PORTABLE,
    #[cfg(target_arch = "x86_64")]
    Kernel { name: "avx2", detect: || is_x86_feature_detected!("avx2"), combine: vector::avx2 },
    #[cfg(target_arch = "x86_64")]
    Kernel {
        name: "gfni",
        detect: || is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("gfni"),
        combine: vector::gfni,
    },
    #[cfg(target_arch = "aarch64")]
    Kernel {
        name: "neon",
        detect: || std::arch::is_aarch64_feature_detected!("neon"),
        combine: vector::neon,
    },
];

impl Kernel {
    pub const PORTABLE: Self = Self {
        name: "portable",
        detect: || true,
        combine: |weights, known, wanted| by_table(weights, known, wanted, 0),
    };

    /// From the slowest to the fastest.
    pub fn available() -> impl DoubleEndedIterator<Item = Self> {
        KERNELS.iter().copied().filter(|kernel| (kernel.detect)())
    }

    pub fn fastest() -> Self {
        Self::available().next_back().unwrap_or(Self::PORTABLE)
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    /// `weights` has a row for each wanted shard, and in it a weight for each known one.
    pub(super) fn combine(self, weights: &[u8], known: &[Known], wanted: &mut [Wanted]) {
        // SAFETY: a `Kernel` is `PORTABLE` or came from `available`, which ran its `detect`.
        unsafe { (self.combine)(weights, known, wanted) }
    }
}
