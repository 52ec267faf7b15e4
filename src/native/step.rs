//! A pure function that chooses the next positions, given the counter's value and the time. `src/engine/step.ts` has
//! the same logic for the js engine.
//!
//! A *position* is `tick << sequence_bits | sequence`. The counter holds the next free position rather than the last
//! issued position, so that zero can mean "nothing has been issued" without an extra bit.

use crate::ranges::SequenceRanges;

/// The layout and engine options that determine how the counter advances.
#[derive(Clone, Copy, Debug)]
pub struct Rules {
    pub sequence_bits: u32,
    pub tick_us: i64,
    /// The first position that the layout cannot represent.
    pub layout_end: u64,
    /// How far the counter may be ahead of the clock.
    pub max_drift_us: i64,
    /// How far ahead of the clock a new tick may be started without waiting.
    pub borrow_us: i64,
    /// Whether a new tick continues from the previous tick's sequence instead of resetting it.
    pub carry: bool,
}

/// A time, measured in ticks since the layout's epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TickTime {
    pub tick: i64,
    /// The time since the start of `tick`.
    pub offset_us: i64,
}

/// Consecutive positions within one tick.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run {
    pub first: u64,
    pub count: u64,
}

/// Why no positions were reserved. `step` gives only the first three.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    /// The layout cannot represent this time or position.
    OutOfRange,
    /// The clock is more than `max_drift_us` behind the counter.
    ClockBehind,
    /// The tick has no sequences left, and the next tick may not be started yet.
    TickFull,
    /// The counter is paused, or its state file has been deleted, replaced or overwritten.
    NotJoined,
    /// The position is at or above the lease ceiling.
    LeaseCeiling,
    /// A custom clock threw an exception or did not return a number.
    ClockFailed,
}

impl Rules {
    pub fn tick_of(&self, position: u64) -> i64 {
        i64::try_from(position >> self.sequence_bits).unwrap_or(i64::MAX)
    }

    #[inline(always)]
    pub fn sequences_per_tick(&self) -> u64 {
        1 << self.sequence_bits
    }

    #[inline(always)]
    fn sequence_mask(&self) -> u64 {
        self.sequences_per_tick() - 1
    }

    /// Moves `position` to the start of the next tick if it is at or past the end of its tick's sequence range.
    #[inline(always)]
    pub fn skip_exhausted_range(&self, ranges: &SequenceRanges, position: u64) -> u64 {
        let sequence = position & self.sequence_mask();
        let range = ranges.for_tick(self.tick_of(position), self.sequences_per_tick());
        if sequence >= range.end { (position | self.sequence_mask()).saturating_add(1) } else { position }
    }

    /// Returns how far the start of `tick` is ahead of the clock.
    fn lead_us(&self, tick: i64, now: TickTime) -> i64 {
        (tick - now.tick).saturating_mul(self.tick_us) - now.offset_us
    }
}

/// Chooses up to `max_count` positions at or above `position`, which is the counter's value. The caller reserves them
/// by moving the counter to the end of the run.
///
/// `may_start_early` allows a new tick to start although the clock has not reached it. The engine sets this flag once
/// it has waited long enough, so that a clock that is frozen or has stepped back does not block it.
#[inline(always)]
pub fn step(
    rules: &Rules,
    ranges: &SequenceRanges,
    position: u64,
    now: TickTime,
    max_count: u64,
    may_start_early: bool,
) -> Result<Run, Reason> {
    if now.tick < 0 || now.tick > rules.tick_of(rules.layout_end - 1) {
        return Err(Reason::OutOfRange);
    }
    let position = rules.skip_exhausted_range(ranges, position);
    let counter_tick = rules.tick_of(position);
    let counter_sequence = position & rules.sequence_mask();
    if counter_tick > now.tick {
        check_lead(rules, position, now, may_start_early)?;
    }

    let tick = counter_tick.max(now.tick);
    let range = ranges.for_tick(tick, rules.sequences_per_tick());
    let continues_sequence = (counter_tick == tick || rules.carry) && counter_sequence < range.end;
    let sequence = range.start.max(if continues_sequence { counter_sequence } else { 0 });
    // `tick_of` saturates at `i64::MAX`, so a larger tick has to be taken from the position itself.
    let tick_start = ((tick as u64) << rules.sequence_bits).max(position & !rules.sequence_mask());
    let first = tick_start | sequence;
    if first >= rules.layout_end {
        return Err(Reason::OutOfRange);
    }
    Ok(Run { first, count: max_count.min(range.end - sequence).min(rules.layout_end - first) })
}

/// Checks whether `position` may be used although the clock has not reached its tick.
#[cold]
fn check_lead(rules: &Rules, position: u64, now: TickTime, may_start_early: bool) -> Result<(), Reason> {
    let last_used_tick = rules.tick_of(position - 1);
    let tick = rules.tick_of(position);
    if rules.lead_us(last_used_tick, now) > rules.max_drift_us {
        return Err(Reason::ClockBehind);
    }
    if position >= rules.layout_end {
        return Err(Reason::OutOfRange);
    }
    let lead_us = rules.lead_us(tick, now);
    if tick == last_used_tick || lead_us <= rules.borrow_us {
        Ok(())
    } else if !may_start_early {
        Err(Reason::TickFull)
    } else if lead_us > rules.max_drift_us {
        Err(Reason::ClockBehind)
    } else {
        Ok(())
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::ranges::tests::ranges;

    /// A layout with 1,000 ticks of 1 ms and 4 IDs per tick. The maximum drift is 10 ticks.
    pub const RULES: Rules =
        Rules { sequence_bits: 2, tick_us: 1000, layout_end: 4000, max_drift_us: 10_000, borrow_us: 0, carry: false };

    pub fn at(tick: i64) -> TickTime {
        TickTime { tick, offset_us: 0 }
    }

    fn run(first: u64, count: u64) -> Result<Run, Reason> {
        Ok(Run { first, count })
    }

    /// Calls `step` without sequence ranges.
    fn step(rules: &Rules, position: u64, now: TickTime, max_count: u64, may_start_early: bool) -> Result<Run, Reason> {
        super::step(rules, &SequenceRanges::default(), position, now, max_count, may_start_early)
    }

    #[test]
    fn a_run_stays_in_its_range_and_an_exhausted_range_counts_as_a_full_tick() {
        let (upper, lower) = (ranges([(0, 2..4)]), ranges([(0, 0..2)]));
        assert_eq!(super::step(&RULES, &upper, 21, at(5), 9, false), run(22, 2));
        assert_eq!(super::step(&RULES, &lower, 0, at(5), 9, false), run(20, 2));
        assert_eq!(super::step(&RULES, &lower, 22, at(5), 9, false), Err(Reason::TickFull));
        assert_eq!(super::step(&RULES, &lower, 22, at(5), 9, true), run(24, 2));
    }

    #[test]
    fn a_carried_sequence_restarts_if_it_is_outside_the_new_range() {
        let rules = Rules { carry: true, ..RULES };
        assert_eq!(super::step(&rules, &ranges([(6, 0..2)]), 23, at(9), 9, false), run(36, 2));
    }

    #[test]
    fn a_new_tick_starts_at_sequence_zero() {
        assert_eq!(step(&RULES, 0, at(0), 1, false), run(0, 1));
        assert_eq!(step(&RULES, 22, at(9), 1, false), run(36, 1));
    }

    #[test]
    fn a_run_stops_at_the_end_of_its_tick() {
        assert_eq!(step(&RULES, 21, at(5), 100, false), run(21, 3));
        assert_eq!(step(&RULES, 24, at(5), 1, false), Err(Reason::TickFull));
    }

    #[test]
    fn carry_keeps_counting_and_does_not_wrap_within_a_tick() {
        let rules = Rules { carry: true, ..RULES };
        assert_eq!(step(&rules, 23, at(9), 4, false), run(39, 1));
        assert_eq!(step(&rules, 40, at(9), 1, false), Err(Reason::TickFull));
        assert_eq!(step(&rules, 40, at(12), 1, false), run(48, 1));
    }

    #[test]
    fn the_last_tick_continues_after_a_backward_clock_step_within_the_maximum_drift() {
        assert_eq!(step(&RULES, 401, at(90), 1, false), run(401, 1));
        assert_eq!(step(&RULES, 401, at(89), 1, false), Err(Reason::ClockBehind));
        assert_eq!(step(&RULES, 404, at(89), 1, true), Err(Reason::ClockBehind));
    }

    #[test]
    fn a_tick_ahead_of_the_clock_starts_only_if_an_early_start_is_allowed() {
        assert_eq!(step(&RULES, 404, at(95), 1, false), Err(Reason::TickFull));
        assert_eq!(step(&RULES, 404, at(95), 1, true), run(404, 1));
        assert_eq!(step(&RULES, 404, at(90), 1, true), Err(Reason::ClockBehind));
    }

    #[test]
    fn borrowing_stops_at_its_limit() {
        let rules = Rules { borrow_us: 3000, ..RULES };
        assert_eq!(step(&rules, 32, at(5), 4, false), run(32, 4));
        assert_eq!(step(&rules, 36, at(5), 4, false), Err(Reason::TickFull));
    }

    #[test]
    fn a_time_outside_the_layout_is_out_of_range() {
        assert_eq!(step(&RULES, 0, at(999), 9, false), run(3996, 4));
        for (position, tick) in [(0, -1), (0, 1000), (4000, 999)] {
            assert_eq!(step(&RULES, position, at(tick), 1, false), Err(Reason::OutOfRange));
        }
    }

    #[test]
    fn extreme_positions_and_times_do_not_overflow() {
        for sequence_bits in [0, 1, 22, 53] {
            let rules = Rules { sequence_bits, layout_end: u64::MAX, carry: true, ..RULES };
            for position in [0, 1, 1 << 63, u64::MAX - 1, u64::MAX] {
                for tick in [i64::MIN, 0, 2047, (1 << 42) - 1, i64::MAX] {
                    if let Ok(run) = step(&rules, position, at(tick), u64::MAX, true) {
                        assert!(run.first >= position && run.count > 0);
                        assert!(run.first.checked_add(run.count).is_some());
                    }
                }
            }
        }
    }
}
