//! The wall clock, and the conversion of a reading to a layout's ticks.

use crate::step::TickTime;

/// One clock reading, both as Unix time and in a layout's ticks.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reading {
    pub unix_us: i64,
    pub time: TickTime,
}

/// How a layout divides time into ticks, and ticks into positions.
#[derive(Clone, Copy, Debug)]
pub struct TickScale {
    pub epoch_us: i64,
    pub tick_us: i64,
    pub sequence_bits: u32,
}

impl TickScale {
    #[inline(always)]
    pub fn to_reading(self, unix_us: i64) -> Reading {
        let elapsed_us = unix_us.saturating_sub(self.epoch_us);
        let (tick, offset_us) = (elapsed_us.div_euclid(self.tick_us), elapsed_us.rem_euclid(self.tick_us));
        Reading { unix_us, time: TickTime { tick, offset_us } }
    }

    /// Returns the first position of the tick that contains a time.
    pub fn position_at(self, unix_us: i64) -> u64 {
        let tick = u64::try_from(self.to_reading(unix_us).time.tick).unwrap_or(0);
        tick.saturating_mul(1 << self.sequence_bits)
    }

    /// Returns the first position after the tick that contains `position`.
    pub fn end_of_tick(self, position: u64) -> u64 {
        (position | ((1 << self.sequence_bits) - 1)).saturating_add(1)
    }
}

/// Returns the wall clock in Unix microseconds.
///
/// A monotonic clock anchored to the wall clock would not work. It would stop during a suspend and miss clock
/// corrections, so the timestamps of all later IDs would be wrong.
#[cfg(unix)]
#[inline]
pub fn wall_us() -> i64 {
    // `SystemTime` would add checked arithmetic that is visible in a profile. No clock comes near an overflow here.
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: The call only writes to `time`, which is a live local.
    unsafe { libc::clock_gettime(libc::CLOCK_REALTIME, &mut time) };
    time.tv_sec.wrapping_mul(1_000_000).wrapping_add(i64::from(time.tv_nsec as u32 / 1000))
}

/// Returns the wall clock in Unix microseconds.
///
/// On Windows this is the precise system clock. `Date.now()` is based on the coarse clock, and may be 16 ms behind.
#[cfg(not(unix))]
pub fn wall_us() -> i64 {
    match std::time::UNIX_EPOCH.elapsed() {
        Ok(since_epoch) => since_epoch.as_micros() as i64,
        Err(before_epoch) => -(before_epoch.duration().as_micros() as i64),
    }
}

/// Rounds to the nearest microsecond within the same millisecond, as `tickAt` in `src/id/time.ts` does.
pub fn ms_to_us(ms: f64) -> i64 {
    let whole_ms = ms.floor();
    let fraction_us = (((ms - whole_ms) * 1000.0).round() as i64).min(999);
    (whole_ms as i64).saturating_mul(1000).saturating_add(fraction_us)
}

pub fn us_to_ms(us: i64) -> f64 {
    us.div_euclid(1000) as f64 + us.rem_euclid(1000) as f64 / 1000.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_before_the_epoch_has_a_negative_tick() {
        let scale = TickScale { epoch_us: 1000, tick_us: 100, sequence_bits: 2 };
        assert_eq!(scale.to_reading(999).time, TickTime { tick: -1, offset_us: 99 });
    }

    #[test]
    fn fractions_round_to_the_nearest_microsecond_but_not_into_the_next_millisecond() {
        assert_eq!(ms_to_us(1_647_606_464_710.9), 1_647_606_464_710_900);
        assert_eq!(ms_to_us(5.9999), 5999);
        assert_eq!(ms_to_us(f64::INFINITY), i64::MAX);
        assert_eq!(ms_to_us(f64::NEG_INFINITY), i64::MIN);
    }
}
