//! Moving plain data in and out of vector registers.
#![allow(unsafe_code)]

/// # Safety
/// The type has no padding, and any bits are a valid value of it.
pub unsafe trait Plain: Copy {}

// SAFETY: integers and vectors of integers have no padding and no invalid values.
unsafe impl Plain for u8 {}
// SAFETY: as above.
unsafe impl Plain for u32 {}
// SAFETY: as above.
unsafe impl Plain for i64 {}
// SAFETY: as above.
#[cfg(target_arch = "x86_64")]
unsafe impl Plain for std::arch::x86_64::__m128i {}
// SAFETY: as above.
#[cfg(target_arch = "x86_64")]
unsafe impl Plain for std::arch::x86_64::__m256i {}
// SAFETY: as above.
#[cfg(target_arch = "x86_64")]
unsafe impl Plain for std::arch::x86_64::__m512i {}
// SAFETY: as above.
#[cfg(target_arch = "aarch64")]
unsafe impl Plain for std::arch::aarch64::uint8x16_t {}
// SAFETY: an array adds no padding to its elements.
unsafe impl<T: Plain, const N: usize> Plain for [T; N] {}

/// The same bits as another type of the same size.
#[inline(always)]
pub const fn cast<From: Plain, To: Plain>(value: From) -> To {
    union Either<From: Copy, To: Copy> {
        from: From,
        to: To,
    }
    const { assert!(size_of::<From>() == size_of::<To>()) };
    // SAFETY: the sizes are equal, every byte of `From` is set, and any bits are a valid `To`.
    unsafe { Either { from: value }.to }
}

/// The `N` bytes from `start` on.
#[inline(always)]
pub fn bytes_at<const N: usize>(data: &[u8], start: usize) -> [u8; N] {
    data[start..start + N].as_chunks().0[0]
}

/// Repeats a block for each number. Arrays indexed only by constants stay in registers, and the
/// compiler does not unroll loops this long by itself.
#[cfg(target_arch = "x86_64")]
macro_rules! unroll {
    ($index:ident in [$($value:literal)*] $body:block) => {
        $({
            let $index: usize = $value;
            $body
        })*
    };
}
#[cfg(target_arch = "x86_64")]
pub(crate) use unroll;
