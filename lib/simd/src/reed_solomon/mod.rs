//! Reed-Solomon coding, equal to klauspost/reedsolomon with its default matrix.
//!
//! That matrix makes byte `i` of shard `n` the value at `n` of one polynomial over GF(2^8), of degree
//! less than the number of data shards. So encoding and rebuilding are the same job, Lagrange
//! interpolation, and there is no matrix to keep or invert.

mod field;
mod kernel;
mod portable;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod vector;

pub use kernel::Kernel;

/// A shard's position in the code, data shards first, and its bytes.
pub type Known<'a> = (u8, &'a [u8]);
/// A shard's position in the code, and where to write it.
pub type Wanted<'a> = (u8, &'a mut [u8]);

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("no shard is known; give as many as the code has data shards")]
    NoShards,
    #[error("shard {0} is given twice")]
    Repeated(u8),
    #[error("shard {shard} has {length} bytes, and the first has {expected}; all must be equal")]
    Length { shard: u8, length: usize, expected: usize },
}

/// Overwrites the `wanted` shards of the code that has `known.len()` data shards. To encode, know
/// the data and want the parity.
pub fn derive(known: &[Known], wanted: &mut [Wanted]) -> Result<(), Error> {
    Kernel::fastest().derive(known, wanted)
}

impl Kernel {
    /// [`derive()`], by this kernel.
    pub fn derive(self, known: &[Known], wanted: &mut [Wanted]) -> Result<(), Error> {
        check(known, wanted)?;
        let spreads: Vec<u8> = known.iter().map(|&(own, _)| distances(known, own)).collect();
        let mut weights = Vec::with_capacity(wanted.len() * known.len());
        for &(position, _) in &*wanted {
            let all = distances(known, position);
            weights.extend(known.iter().zip(&spreads).map(|(&(own, _), &spread)| {
                field::divide(all, field::multiply(position ^ own, spread))
            }));
        }
        self.combine(&weights, known, wanted);
        Ok(())
    }
}

/// The product of the differences between `from` and every other known position.
fn distances(known: &[Known], from: u8) -> u8 {
    known.iter().map(|&(to, _)| from ^ to).filter(|&gap| gap != 0).fold(1, field::multiply)
}

fn check(known: &[Known], wanted: &[Wanted]) -> Result<(), Error> {
    let expected = known.first().ok_or(Error::NoShards)?.1.len();
    let mut seen = [false; 256];
    let wanted = wanted.iter().map(|(shard, bytes)| (*shard, bytes.len()));
    for (shard, length) in known.iter().map(|(shard, bytes)| (*shard, bytes.len())).chain(wanted) {
        if std::mem::replace(&mut seen[usize::from(shard)], true) {
            return Err(Error::Repeated(shard));
        }
        if length != expected {
            return Err(Error::Length { shard, length, expected });
        }
    }
    Ok(())
}
