//! The inner loops. Each multiplies a matrix on the right by [[x+b, 1], [1, 0]] for every bit `b`.

mod portable;

use crate::field::Matrix;

/// One implementation of the hash. Only those that this CPU can run can be had.
#[derive(Clone, Copy, Debug)]
pub struct Kernel {
    name: &'static str,
    absorb: fn(&mut Matrix, &[u8]),
}

impl Kernel {
    pub const PORTABLE: Self = Self { name: "portable", absorb: portable::absorb };

    /// From the slowest to the fastest.
    pub fn available() -> impl Iterator<Item = Self> {
        [Self::PORTABLE].into_iter()
    }

    pub fn fastest() -> Self {
        Self::available().last().unwrap_or(Self::PORTABLE)
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    pub(crate) fn absorb(self, state: &mut Matrix, bytes: &[u8]) {
        (self.absorb)(state, bytes);
    }
}
