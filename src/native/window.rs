//! Tells whether the wall clock is within a time window. In a burst, one reading of the clock serves several calls.
//!
//! Reading the clock is half the cost of an ID, and the x86 cycle counter (the TSC) is cheaper. A reading is reused for
//! 4,000 cycles at most, which is under 2 µs on a current processor and far less than a clock step or a suspend takes.
//! Near the end of the window, it is reused only for as long as the window cannot have ended on the slowest processor.
//! For example, a reading 4 µs before the end is reused for 3 * 400 = 1,200 cycles.
//!
//! A window ends with its tick or with the last check of the state file, whichever is first, so an ID still has the
//! time of its call. The cycles are counted from before the reading, and 400 MHz is a fraction of any real TSC rate,
//! which leaves room for the 10% by which the kernel may slew the clock.
//!
//! This is done only where Linux itself keeps time by the TSC, because the TSC is then synchronised across cores.

use std::cell::Cell;
use std::ops::Range;
use std::sync::LazyLock;

use crate::clock::wall_us;

/// No x86-64 TSC runs slower than this.
const MIN_CYCLES_PER_US: u64 = 400;
const MAX_REUSE_CYCLES: u64 = 4000;
/// If readings are further apart than this, reading the TSC as well would only add to the cost of a call.
const BURST_GAP_US: u64 = 4;

#[derive(Default)]
pub struct Window {
    from_us: Cell<i64>,
    until_us: Cell<i64>,
    last_reading_us: Cell<i64>,
    is_in_burst: Cell<bool>,
    /// The TSC just before the last reading, and for how many cycles after that the reading may be reused.
    last_cycles: Cell<u64>,
    cycle_budget: Cell<u64>,
}

impl Window {
    pub fn set(&self, span_us: Range<i64>) {
        self.from_us.set(span_us.start);
        self.until_us.set(span_us.end);
        self.cycle_budget.set(0);
    }

    /// Returns the wall clock if it is outside the window.
    #[inline(always)]
    pub fn time_if_closed(&self) -> Option<i64> {
        self.time_if_closed_at(self.is_in_burst.get().then(read_cycles), wall_us)
    }

    #[inline(always)]
    fn time_if_closed_at(&self, cycles: Option<u64>, read_clock_us: impl FnOnce() -> i64) -> Option<i64> {
        if cycles.is_some_and(|cycles| cycles.wrapping_sub(self.last_cycles.get()) < self.cycle_budget.get()) {
            return None;
        }
        let now_us = read_clock_us();
        self.is_in_burst.set(now_us.abs_diff(self.last_reading_us.replace(now_us)) < BURST_GAP_US && kernel_uses_tsc());
        self.cycle_budget.set(0);
        if !(self.from_us.get()..self.until_us.get()).contains(&now_us) {
            return Some(now_us);
        }
        if let Some(cycles) = cycles {
            // The reading was truncated to whole microseconds, so up to 1 µs less may remain.
            let remaining_us = self.until_us.get().abs_diff(now_us) - 1;
            self.last_cycles.set(cycles);
            self.cycle_budget.set(remaining_us.saturating_mul(MIN_CYCLES_PER_US).min(MAX_REUSE_CYCLES));
        }
        None
    }
}

fn kernel_uses_tsc() -> bool {
    const SOURCE: &str = "/sys/devices/system/clocksource/clocksource0/current_clocksource";
    static IS_TSC: LazyLock<bool> = LazyLock::new(|| std::fs::read(SOURCE).is_ok_and(|name| name == b"tsc\n"));
    cfg!(all(target_os = "linux", target_arch = "x86_64")) && *IS_TSC
}

#[inline(always)]
fn read_cycles() -> u64 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: Every x86-64 processor has RDTSC, and `clock_gettime` already executes it in this process.
    return unsafe { std::arch::x86_64::_rdtsc() };
    #[cfg(not(target_arch = "x86_64"))]
    unreachable!("only x86-64 has a TSC")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads the clock at cycle 1,000,000 in a window that ends at 1,000 µs. Returns whether that is reused at `cycles`.
    fn is_reused(reading_us: i64, cycles: u64) -> bool {
        let window = Window::default();
        window.set(0..1000);
        assert_eq!(window.time_if_closed_at(Some(1_000_000), || reading_us), None);
        window.time_if_closed_at(Some(cycles), || 7000).is_none()
    }

    #[test]
    fn a_reading_is_reused_only_briefly_and_never_beyond_the_window() {
        assert!(is_reused(500, 1_003_999) && !is_reused(500, 1_004_000));
        assert!(is_reused(996, 1_001_199) && !is_reused(996, 1_001_200));
    }

    #[test]
    fn a_reading_is_not_reused_if_the_tsc_went_backwards() {
        assert!(!is_reused(500, 999_999));
    }

    #[test]
    fn a_window_is_never_open_after_its_end_on_the_real_clock() {
        let window = Window::default();
        for length_us in (0..2000).map(|round| round % 200) {
            let start_us = wall_us();
            window.set(start_us..start_us + length_us);
            while let (before_us, None) = (wall_us(), window.time_if_closed()) {
                assert!(before_us < start_us + length_us);
            }
        }
    }
}
