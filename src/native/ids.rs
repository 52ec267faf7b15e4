//! From positions to IDs, one at a time or a run at once.

use crate::step::Run;

/// Where a layout puts the timestamp and the sequence, and the node's bits in place.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    timestamp_shift: u32,
    sequence_shift: u32,
    sequence_bits: u32,
    node: u64,
}

impl Shape {
    /// Every shift and width is below 64.
    pub fn new(timestamp_shift: u32, sequence_shift: u32, sequence_bits: u32, node: u64) -> Self {
        Self { timestamp_shift, sequence_shift, sequence_bits, node }
    }

    #[inline(always)]
    pub fn id(&self, position: u64) -> u64 {
        let sequence = position & ((1 << self.sequence_bits) - 1);
        (position >> self.sequence_bits) << self.timestamp_shift | sequence << self.sequence_shift | self.node
    }

    /// Writes a run's IDs, eight bytes each.
    ///
    /// # Safety
    /// `out` must be valid for writes of `run.count * 8` bytes. It need not be aligned.
    pub unsafe fn write(&self, run: Run, out: *mut u8, big_endian: bool) {
        let (first, stride, count) = (self.id(run.first), 1 << self.sequence_shift, run.count as usize);
        #[cfg(target_arch = "x86_64")]
        if std::arch::is_x86_feature_detected!("avx2") {
            // SAFETY: the caller vouches for `out`, and the processor has just been asked for AVX2.
            return unsafe { count_up_avx2(first, stride, out.cast(), count, big_endian) };
        }
        // SAFETY: the caller vouches for `out`.
        unsafe { count_up(first, stride, out.cast(), count, big_endian) }
    }
}

/// `count_up` compiled for wider vectors and a byte shuffle, which the x86-64 baseline lacks.
///
/// # Safety
/// As `count_up`, and the processor must have AVX2.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
unsafe fn count_up_avx2(id: u64, stride: u64, out: *mut u64, count: usize, big_endian: bool) {
    // SAFETY: the caller vouches for `out`.
    unsafe { count_up(id, stride, out, count, big_endian) }
}

/// The loop that the compiler vectorises. It writes through a raw pointer and forms no slice,
/// because the memory may be unaligned, uninitialised or shared with another thread.
///
/// # Safety
/// `out` must be valid for `count` unaligned writes.
#[inline(always)]
unsafe fn count_up(mut id: u64, stride: u64, out: *mut u64, count: usize, big_endian: bool) {
    for index in 0..count {
        // SAFETY: `index` is below `count`.
        unsafe { out.add(index).write_unaligned(if big_endian { id.to_be() } else { id }) };
        id = id.wrapping_add(stride);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_land_where_the_layout_says() {
        assert_eq!(Shape::new(22, 0, 12, 5 << 12).id(7 << 12 | 9), 7 << 22 | 5 << 12 | 9);
        assert_eq!(Shape::new(20, 9, 11, 5).id(7 << 11 | 9), 7 << 20 | 9 << 9 | 5);
    }

    #[test]
    fn a_run_fills_exactly_its_bytes_at_any_alignment() {
        let shape = Shape::new(20, 9, 11, 505);
        for (offset, count, big_endian) in (0..200).map(|n| (n % 67, n / 2, n % 2 == 0)) {
            let run = Run { first: 0x1234_5678_9003, count: count as u64 };
            let mut bytes = vec![0xAA; 1000];
            let mut expected = bytes.clone();
            let to_bytes = if big_endian { u64::to_be_bytes } else { u64::to_ne_bytes };
            let ids = (run.first..run.first + run.count).flat_map(|position| to_bytes(shape.id(position)));
            expected.splice(offset..offset + count * 8, ids);
            // SAFETY: at most 66 + 99 * 8 of the 1000 bytes are reached.
            unsafe { shape.write(run, bytes.as_mut_ptr().add(offset), big_endian) };
            assert_eq!(bytes, expected);
        }
    }
}
