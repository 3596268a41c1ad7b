//! The key of the maps that rows are looked up in.

use std::borrow::Cow;

/// A key that sorts as its bytes do. Its first 24 are also at hand as numbers, which settles most
/// comparisons without following a pointer.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place<'a> {
    head: [u64; 3],
    pub bytes: Cow<'a, [u8]>,
}

impl<'a> Place<'a> {
    #[inline]
    pub fn of(bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        let bytes = bytes.into();
        let word = |start: usize| {
            let rest = bytes.get(start..).unwrap_or_default();
            match rest.first_chunk() {
                Some(word) => u64::from_be_bytes(*word),
                None => (0..).zip(rest).map(|(at, byte)| u64::from(*byte) << (56 - 8 * at)).sum(),
            }
        };
        Self { head: [word(0), word(8), word(16)], bytes }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_sort_as_their_bytes_do() {
        let lengths = [0, 1, 7, 8, 9, 23, 24, 25, 40];
        let key = |length, fill: u8, last: u8| [vec![fill; length], vec![last]].concat();
        let keys = lengths.iter().flat_map(|length| {
            [(0, 0), (0, 1), (1, 0), (1, 255), (255, 1)]
                .map(|(fill, last)| key(*length, fill, last))
        });
        let keys = Vec::from_iter(keys.chain([Vec::new()]));
        for (one, other) in keys.iter().flat_map(|one| keys.iter().map(move |other| (one, other))) {
            assert_eq!(Place::of(one).cmp(&Place::of(other)), one.cmp(other));
        }
    }
}
