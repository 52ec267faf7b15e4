//! The engine reserves positions from a counter under one set of options, and waits when a tick is full.
//!
//! Most IDs take this path: `reserve` looks at the clock, and takes the next position of the clock's tick by
//! compare-and-swap. Every other case, such as a full tick or a check that is due, goes to `reserve_with` and `step`.
//! `src/engine/js-engine.ts` is the equivalent in TypeScript.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Instant;

use crate::backoff::Backoff;
use crate::clock::{Reading, wall_us};
use crate::counter::Counter;
use crate::ids::IdEncoder;
use crate::ranges::{SequenceRange, SequenceRanges};
use crate::step::{Reason, Rules, Run, TickTime, step};
use crate::window::Window;

/// The value of `lease_ceiling` in an engine that has no lease.
const NO_LEASE_CEILING: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Failure {
    pub reason: Reason,
    pub position: u64,
    pub reading: Reading,
}

/// Who waits when the tick is full.
#[derive(Clone, Copy)]
pub enum WaitMode {
    /// The engine blocks the thread.
    Blocking,
    /// The engine returns `TickFull`, and the caller waits and retries. `timed_out_position` is the position on which the
    /// caller's wait has timed out. The engine may start that position's tick although the clock has not reached it.
    NonBlocking { timed_out_position: u64 },
}

pub struct Options {
    pub rules: Rules,
    pub encoder: IdEncoder,
    /// If this is false, a full tick is a failure even in `WaitMode::Blocking`.
    pub waits_when_full: bool,
    /// If this is set, a wait sleeps instead of spinning, and this is the length of its first sleep.
    pub cooldown_us: Option<i64>,
}

/// Records where and when the engine found a tick full. See `Engine::clock_ticked_while_behind`.
#[derive(Clone, Copy, Default)]
struct FullTick {
    /// The first position after the full tick.
    next_position: u64,
    /// The earliest tick that the clock has shown while the engine was blocked on that position.
    clock_tick: i64,
}

pub struct Engine {
    pub counter: Rc<Counter>,
    pub options: Options,
    /// The first position that the lease does not allow.
    lease_ceiling: Cell<u64>,
    ranges: RefCell<SequenceRanges>,
    last_full_tick: Cell<FullTick>,
    /// While the clock is in this window, `choose_run` would allow the positions from `window_first` to `window_limit`.
    window: Window,
    window_first: Cell<u64>,
    window_limit: Cell<u64>,
}

impl Engine {
    /// With a `seed`, each tick starts at a pseudo-random sequence.
    pub fn new(counter: Rc<Counter>, options: Options, seed: Option<u32>) -> Self {
        Self {
            counter,
            options,
            lease_ceiling: Cell::new(NO_LEASE_CEILING),
            ranges: RefCell::new(SequenceRanges { list: Vec::new(), seed }),
            last_full_tick: Cell::default(),
            window: Window::default(),
            window_first: Cell::new(0),
            window_limit: Cell::new(0),
        }
    }

    pub fn set_lease_ceiling(&self, lease_ceiling: u64, ranges: Vec<SequenceRange>) {
        self.lease_ceiling.set(lease_ceiling);
        self.ranges.borrow_mut().list = ranges;
        self.window_limit.set(0);
    }

    /// Reserves between 1 and `max_count` positions on the wall clock, and blocks if it has to wait for a tick.
    #[inline(always)]
    pub fn reserve(&self, max_count: u64) -> Result<Run, Failure> {
        if self.window.time_if_closed().is_none_or(|now_us| self.enter_tick(now_us))
            && let Some(run) = self.reserve_in_window(max_count)
        {
            return Ok(run);
        }
        let mut now_us = 0;
        let run = self.reserve_with(max_count, WaitMode::Blocking, || {
            now_us = wall_us();
            Some(now_us)
        })?;
        self.open_window(self.counter.scale.to_reading(now_us), run.first);
        Ok(run)
    }

    /// Moves the window to the clock's tick, or returns false if that needs `reserve_with`.
    #[inline(always)]
    fn enter_tick(&self, now_us: i64) -> bool {
        let (rules, reading) = (&self.options.rules, self.counter.scale.to_reading(now_us));
        if reading.time.tick < 0 || rules.carry || !self.counter.last_check().is_current(now_us) {
            return false;
        }
        self.open_window(reading, (reading.time.tick as u64).saturating_mul(rules.sequences_per_tick()));
        true
    }

    /// Allows the tick that contains `position`, until the clock's tick or the last check of the state file ends.
    #[inline(always)]
    fn open_window(&self, Reading { unix_us, time }: Reading, position: u64) {
        let rules = &self.options.rules;
        let tick_end_us = unix_us.saturating_add(rules.tick_us - time.offset_us);
        self.window.set(unix_us..tick_end_us.min(self.counter.last_check().until_us));

        let range = self.ranges.borrow().for_tick(rules.tick_of(position), rules.sequences_per_tick());
        let tick_start = position & !(rules.sequences_per_tick() - 1);
        self.window_first.set(position.max(tick_start + range.start));
        self.window_limit.set(tick_start.saturating_add(range.end).min(rules.layout_end).min(self.lease_ceiling.get()));
    }

    /// Unlike `reserve_with`, this reads the counter after the clock. A stale time cannot cause a false `ClockBehind`
    /// here, because this function never reports a failure.
    #[inline(always)]
    fn reserve_in_window(&self, max_count: u64) -> Option<Run> {
        let limit = self.window_limit.get().min(self.counter.last_check().limit);
        let choose_run = |value: u64, ()| {
            let first = value.max(self.window_first.get());
            if first >= limit || !self.counter.can_continue_from(value) {
                return Err(());
            }
            Ok(Run { first, count: max_count.min(limit - first) })
        };
        self.counter.reserve(|| Ok(()), choose_run).ok()
    }

    /// Reserves between 1 and `max_count` positions on any clock.
    #[inline(never)]
    pub fn reserve_with(
        &self,
        max_count: u64,
        wait_mode: WaitMode,
        mut read_clock_us: impl FnMut() -> Option<i64>,
    ) -> Result<Run, Failure> {
        let clock_failure = Failure { reason: Reason::ClockFailed, position: 0, reading: Reading::default() };
        let (may_block, mut timed_out_position) = match wait_mode {
            WaitMode::Blocking => (self.options.waits_when_full, None),
            WaitMode::NonBlocking { timed_out_position } => (false, Some(timed_out_position)),
        };
        let mut wait = None;
        loop {
            self.counter.guard_mapping();
            let full = match self.counter.reserve(
                || read_clock_us().map(|now_us| self.counter.scale.to_reading(now_us)).ok_or(clock_failure),
                |position, reading| self.choose_run(position, reading, max_count, timed_out_position),
            ) {
                Err(failure) if failure.reason == Reason::TickFull => failure,
                result => return result,
            };
            self.note_full_tick(full);
            if !may_block {
                return Err(full);
            }
            if !self.pause(&mut wait, full, max_count > 1) {
                timed_out_position = Some(full.position);
            }
        }
    }

    /// Calls `step` on the counter's value, and restricts the result to the lease ceiling and the state file's check.
    #[inline(always)]
    fn choose_run(
        &self,
        value: u64,
        reading: Reading,
        max_count: u64,
        timed_out_position: Option<u64>,
    ) -> Result<Run, Failure> {
        let failure = |reason, position| Failure { reason, position, reading };
        let (rules, ranges, lease_ceiling) = (&self.options.rules, self.ranges.borrow(), self.lease_ceiling.get());
        let position = rules.skip_exhausted_range(&ranges, value);
        // This comes first, because at the lease ceiling neither waiting nor joining again would help.
        if position >= lease_ceiling && lease_ceiling < NO_LEASE_CEILING {
            return Err(failure(Reason::LeaseCeiling, position));
        }
        if !self.counter.can_continue_from(value) {
            return Err(failure(Reason::NotJoined, position));
        }
        let may_start_early =
            timed_out_position == Some(position) || self.clock_ticked_while_behind(position, reading.time);
        let Run { first, count } = step(rules, &ranges, position, reading.time, max_count, may_start_early)
            .map_err(|reason| failure(reason, position))?;
        if first >= lease_ceiling {
            return Err(failure(Reason::LeaseCeiling, first));
        }
        // A check's limit is the end of a tick, so it covers the whole run.
        self.counter.check(reading.unix_us, first).ok_or(failure(Reason::NotJoined, first))?;
        Ok(Run { first, count: count.min(lease_ceiling - first) })
    }

    /// Pauses once for a full tick, or returns false if the wait has timed out. `wait` holds the position that the
    /// call is waiting for, and the state of that wait.
    #[inline(never)]
    fn pause(&self, wait: &mut Option<(u64, Backoff)>, full: Failure, is_batch: bool) -> bool {
        let offset_us = full.reading.time.offset_us;
        if wait.is_none() {
            self.counter.wait_count.update(|count| count + 1);
        }
        let (_, backoff) = match wait {
            Some(current) if current.0 == full.position => current,
            _ => {
                // Only the first wait uses the cooldown. If this thread slept while waiting for tick 51 and other
                // threads filled that tick, it spins for tick 52. Otherwise it could starve.
                let cooldown_us = self.options.cooldown_us.filter(|_| wait.is_none());
                wait.insert((full.position, Backoff::new(self.options.rules.tick_us, offset_us, cooldown_us, is_batch)))
            }
        };
        let Some(pause) = backoff.next_pause(offset_us) else {
            return false;
        };
        let start = Instant::now();
        pause.wait();
        self.counter.wait_time.update(|total| total + start.elapsed());
        true
    }

    fn note_full_tick(&self, Failure { position, reading, .. }: Failure) {
        let last = self.last_full_tick.get();
        if last.next_position != position || reading.time.tick < last.clock_tick {
            self.last_full_tick.set(FullTick { next_position: position, clock_tick: reading.time.tick });
        }
    }

    /// Returns whether the clock has ticked since the engine became blocked on `position`, and is still behind the
    /// full tick.
    ///
    /// This keeps IDs flowing at the normal rate after a backward clock step. If tick 100 is full and the clock reads
    /// 95, the engine may start tick 101 when the clock reads 96, instead of stopping for six ticks.
    #[inline(always)]
    fn clock_ticked_while_behind(&self, position: u64, now: TickTime) -> bool {
        let last_full = self.last_full_tick.get();
        last_full.next_position == position
            && now.tick > last_full.clock_tick
            && now.tick < self.options.rules.tick_of(position) - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::TickScale;
    use crate::counter::Storage;
    use crate::step::tests::RULES;

    fn new_engine(waits_when_full: bool) -> Engine {
        let counter = Counter::new(TickScale { epoch_us: 0, tick_us: 1000, sequence_bits: 2 }, Storage::private());
        let options = Options { rules: RULES, encoder: IdEncoder::default(), waits_when_full, cooldown_us: None };
        Engine::new(Rc::new(counter), options, None)
    }

    /// Reserves positions with the clock frozen at `tick`, and returns the run as `(first, count)`.
    fn reserve(engine: &Engine, max_count: u64, tick: i64) -> Result<(u64, u64), Reason> {
        let result = engine.reserve_with(max_count, WaitMode::Blocking, || Some(tick * 1000));
        result.map(|run| (run.first, run.count)).map_err(|failure| failure.reason)
    }

    #[test]
    fn while_the_clock_is_behind_each_clock_tick_allows_one_new_tick() {
        let engine = new_engine(false);
        let tick_full = Err(Reason::TickFull);
        assert_eq!(reserve(&engine, 4, 100), Ok((400, 4)));
        assert_eq!(reserve(&engine, 4, 95), tick_full);
        assert_eq!(reserve(&engine, 4, 96), Ok((404, 4)));
        assert_eq!(reserve(&engine, 4, 96), tick_full);
    }

    #[test]
    fn the_counter_runs_ahead_of_a_frozen_clock_up_to_the_maximum_drift() {
        let engine = new_engine(true);
        for tick in 100..=110 {
            assert_eq!(reserve(&engine, 4, 100), Ok((tick * 4, 4)));
        }
        assert_eq!(reserve(&engine, 4, 100), Err(Reason::ClockBehind));
    }

    #[test]
    fn a_run_stops_at_the_lease_ceiling() {
        let engine = new_engine(true);
        engine.lease_ceiling.set(402);
        assert_eq!(reserve(&engine, 4, 100), Ok((400, 2)));
        assert_eq!(reserve(&engine, 1, 100), Err(Reason::LeaseCeiling));
    }

    #[cfg(unix)]
    #[test]
    fn a_deleted_state_file_serves_no_tick_beyond_its_last_check_even_if_the_clock_stands_still() {
        let mut engine = new_engine(true);
        (engine.options.rules.borrow_us, engine.options.rules.max_drift_us) = (900_000, 900_000);
        let folder = tempfile::tempdir().unwrap();
        let file = crate::state_file::StateFile::open(&folder.path().join("a.counter"), [7; _]).unwrap();
        engine.counter.switch_to(Storage::File(file), None);
        assert_eq!(reserve(&engine, 4, 100), Err(Reason::NotJoined));
        engine.counter.resume();
        assert_eq!(reserve(&engine, 4, 100), Ok((400, 4)));
        drop(folder);
        for tick in 101..=350 {
            assert_eq!(reserve(&engine, 4, 100), Ok((tick * 4, 4)));
        }
        assert_eq!(reserve(&engine, 4, 100), Err(Reason::NotJoined));
    }
}
