//! Converts positions to IDs, either one at a time or a whole run at once.

use crate::step::Run;

/// Encodes positions as IDs for one layout and node. Both shifts and `sequence_bits` must be below 64.
#[derive(Clone, Copy, Debug, Default)]
pub struct IdEncoder {
    pub timestamp_shift: u32,
    pub sequence_shift: u32,
    pub sequence_bits: u32,
    /// The node fields, already shifted into place.
    pub node_bits: u64,
}

impl IdEncoder {
    #[inline(always)]
    pub fn encode(&self, position: u64) -> u64 {
        let tick = position >> self.sequence_bits;
        let sequence = position & ((1 << self.sequence_bits) - 1);
        (tick << self.timestamp_shift) | (sequence << self.sequence_shift) | self.node_bits
    }

    /// Writes the IDs of `run` to `out`, eight bytes each.
    ///
    /// # Safety
    /// `out` must be valid for writes of `run.count * 8` bytes. It need not be aligned.
    pub unsafe fn write_run(&self, run: Run, out: *mut u8, big_endian: bool) {
        let first = self.encode(run.first);
        // A run stays within one tick, so its IDs differ only in the sequence field.
        let stride = 1 << self.sequence_shift;
        let count = run.count as usize;
        #[cfg(target_arch = "x86_64")]
        if std::arch::is_x86_feature_detected!("avx2") {
            // SAFETY: The caller guarantees that `out` has room for `count` IDs, and AVX2 was detected above.
            return unsafe { write_ids_avx2(first, stride, out.cast(), count, big_endian) };
        }
        // SAFETY: The caller guarantees that `out` has room for `count` IDs.
        unsafe { write_ids(first, stride, out.cast(), count, big_endian) }
    }
}

/// Compiles `write_ids` with wider vectors and a byte shuffle, which the x86-64 baseline lacks.
///
/// # Safety
/// `out` must be valid for `count` unaligned writes, and the processor must support AVX2.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
unsafe fn write_ids_avx2(id: u64, stride: u64, out: *mut u64, count: usize, big_endian: bool) {
    // SAFETY: The caller guarantees that `out` has room for `count` IDs.
    unsafe { write_ids(id, stride, out, count, big_endian) }
}

/// Writes `count` IDs that start at `id` and increase by `stride`. The compiler vectorises this loop.
///
/// The loop uses a raw pointer instead of a slice, because the memory may be unaligned, uninitialised or shared with
/// another thread.
///
/// # Safety
/// `out` must be valid for `count` unaligned writes.
#[inline(always)]
unsafe fn write_ids(mut id: u64, stride: u64, out: *mut u64, count: usize, big_endian: bool) {
    for index in 0..count {
        // SAFETY: `index` is below `count`, and the caller guarantees that `out` has room for `count` IDs.
        unsafe { out.add(index).write_unaligned(if big_endian { id.to_be() } else { id }) };
        id = id.wrapping_add(stride);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ENCODER: IdEncoder = IdEncoder { timestamp_shift: 20, sequence_shift: 9, sequence_bits: 11, node_bits: 505 };

    #[test]
    fn each_field_is_encoded_at_its_shift() {
        assert_eq!(ENCODER.encode(7 << 11 | 9), 7 << 20 | 9 << 9 | 505);
    }

    #[test]
    fn write_run_writes_only_the_bytes_of_its_ids_at_any_alignment() {
        for (offset, count, big_endian) in (0..200).map(|n| (n % 67, n / 2, n % 2 == 0)) {
            let run = Run { first: 0x1234_5678_9003, count: count as u64 };
            let mut bytes = vec![0xAA; 1000];
            let mut expected = bytes.clone();
            let to_bytes = if big_endian { u64::to_be_bytes } else { u64::to_ne_bytes };
            let ids = (run.first..run.first + run.count).flat_map(|position| to_bytes(ENCODER.encode(position)));
            expected.splice(offset..offset + count * 8, ids);
            // SAFETY: The write ends at byte 66 + 99 * 8 at most, and the buffer has 1,000 bytes.
            unsafe { ENCODER.write_run(run, bytes.as_mut_ptr().add(offset), big_endian) };
            assert_eq!(bytes, expected);
        }
    }
}
