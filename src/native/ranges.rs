//! The sequences that an engine may use in each tick. `src/engine/ranges.ts` has the same logic for the js engine.
//!
//! Two engines with disjoint sequence ranges can use the same node in the same tick without sharing a counter. For
//! example, if one engine uses 0..2048 and the other uses 2048..4096, their IDs always differ. A random start uses
//! the same mechanism, by moving the start of the range up.

use std::ops::Range;

/// Restricts an engine to `sequences`, from `from_tick` until the next range takes effect.
#[derive(Clone, Debug)]
pub struct SequenceRange {
    pub from_tick: i64,
    pub sequences: Range<u64>,
}

#[derive(Clone, Debug, Default)]
pub struct SequenceRanges {
    /// The ranges, sorted by tick. Each range is non-empty and fits in the sequence field.
    pub list: Vec<SequenceRange>,
    /// With a seed, each tick starts at a pseudo-random sequence.
    pub seed: Option<u32>,
}

impl SequenceRanges {
    /// Returns the sequences that may be used in `tick`. A tick before the first range is not restricted.
    #[inline(always)]
    pub fn for_tick(&self, tick: i64, sequences_per_tick: u64) -> Range<u64> {
        if self.list.is_empty() && self.seed.is_none() {
            return 0..sequences_per_tick;
        }
        let active = self.list.iter().rfind(|range| range.from_tick <= tick);
        let Range { start, end } = active.map_or(0..sequences_per_tick, |range| range.sequences.clone());
        // A random start stays in the lower half of the range, so that no tick is left with only a few IDs. It is
        // a hash of the tick, which keeps `step` a pure function.
        let skipped = match self.seed {
            Some(seed) => u64::from(hash(seed ^ tick as u32)) % (end - start).div_ceil(2),
            None => 0,
        };
        (start + skipped)..end
    }
}

/// The finaliser of MurmurHash3. It spreads IDs evenly over shards, but does not make them hard to guess.
fn hash(value: u32) -> u32 {
    let mixed = (value ^ (value >> 16)).wrapping_mul(0x85eb_ca6b);
    let mixed = (mixed ^ (mixed >> 13)).wrapping_mul(0xc2b2_ae35);
    mixed ^ (mixed >> 16)
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub fn ranges<const N: usize>(list: [(i64, Range<u64>); N]) -> SequenceRanges {
        SequenceRanges {
            list: list.map(|(from_tick, sequences)| SequenceRange { from_tick, sequences }).into(),
            seed: None,
        }
    }

    #[test]
    fn a_range_applies_until_the_next_range_starts() {
        let ranges = ranges([(5, 2..4), (8, 0..2)]);
        assert_eq!([4, 5, 7, 8, 99].map(|tick| ranges.for_tick(tick, 4)), [0..4, 2..4, 2..4, 0..2, 0..2]);
    }

    #[test]
    fn random_starts_cover_the_lower_half_of_the_range() {
        let ranges = SequenceRanges { seed: Some(7), ..ranges([(0, 8..16)]) };
        let starts: std::collections::BTreeSet<_> = (0..200).map(|tick| ranges.for_tick(tick, 16).start).collect();
        assert!(starts.into_iter().eq(8..12));
    }
}
