//! The counter: an atomic `u64` that holds the next free position. Threads reserve positions by compare-and-swap.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use crate::clock::{TickScale, wall_us};
use crate::state_file::StateFile;
use crate::step::Run;

/// How long one check of the state file lasts. `src/engine/engine.ts` has the same value.
const CHECK_INTERVAL_US: i64 = 250_000;
/// A joining thread does not wait for the end of a longer tick. See `src/state/start-time.ts`.
const MAX_SKIPPED_TICK_US: i64 = 1_000_000;

/// The two atomic operations that `reserve_run` needs. This is a trait so that tests can substitute loom's atomics.
pub trait AtomicPosition {
    fn read(&self) -> u64;
    fn compare_and_set(&self, expected: u64, new: u64) -> Result<u64, u64>;
}

impl AtomicPosition for AtomicU64 {
    #[inline(always)]
    fn read(&self) -> u64 {
        self.load(SeqCst)
    }

    #[inline(always)]
    fn compare_and_set(&self, expected: u64, new: u64) -> Result<u64, u64> {
        self.compare_exchange(expected, new, SeqCst, SeqCst)
    }
}

/// Reserves the run that `choose_run` picks for the counter's current value, and retries if another thread wins.
///
/// Each attempt calls `read_clock` *after* it reads the counter. In the opposite order, a thread could read tick 50 from
/// the clock, be descheduled while other threads advance the counter to tick 70, and then wrongly conclude that the
/// clock has stepped back by 20 ticks.
#[inline(always)]
pub fn reserve_run<Reading, Error>(
    counter: &impl AtomicPosition,
    mut read_clock: impl FnMut() -> Result<Reading, Error>,
    mut choose_run: impl FnMut(u64, Reading) -> Result<Run, Error>,
) -> Result<Run, Error> {
    let mut position = counter.read();
    loop {
        let run = choose_run(position, read_clock()?)?;
        match counter.compare_and_set(position, run.first + run.count) {
            Ok(_) => return Ok(run),
            Err(current) => position = current,
        }
    }
}

/// Where the counter's value is stored.
pub enum Storage {
    Memory(Arc<AtomicU64>),
    File(StateFile),
}

impl Storage {
    pub fn private() -> Self {
        Self::Memory(Arc::default())
    }

    /// Returns the in-memory storage that all threads of this process share under `name`.
    pub fn process_wide(name: String) -> Self {
        static VALUES: Mutex<BTreeMap<String, Arc<AtomicU64>>> = Mutex::new(BTreeMap::new());
        let mut values = VALUES.lock().unwrap_or_else(PoisonError::into_inner);
        Self::Memory(Arc::clone(values.entry(name).or_default()))
    }

    #[inline(always)]
    fn value(&self) -> &AtomicU64 {
        match self {
            Self::Memory(value) => value,
            Self::File(file) => file.value(),
        }
    }

    /// Returns the value, or 0 if the state file is damaged.
    fn position(&self) -> u64 {
        let position = self.value().read();
        if matches!(self, Self::File(file) if !file.is_intact()) { 0 } else { position }
    }
}

/// What the last check of the state file allows: positions below `limit`, while the clock is in `from_us..until_us`.
#[derive(Clone, Copy, Default)]
pub struct Check {
    from_us: i64,
    pub until_us: i64,
    pub limit: u64,
}

impl Check {
    /// Memory cannot be deleted, so it never needs a check.
    const UNLIMITED: Self = Self { from_us: i64::MIN, until_us: i64::MAX, limit: u64::MAX };

    #[inline(always)]
    pub fn is_current(&self, now_us: i64) -> bool {
        (self.from_us..self.until_us).contains(&now_us)
    }
}

/// One thread's view of a shared counter. Only the value in `storage` is shared with other threads.
pub struct Counter {
    pub scale: TickScale,
    storage: RefCell<Storage>,
    /// The storage before the last `switch_to`. Other threads may go on using it until their next check.
    previous_storage: Cell<Option<Storage>>,
    /// The position after this thread's last ID. The value in storage is never lower, unless the file was overwritten.
    own_position: Cell<u64>,
    /// False from `switch_to` until `resume`.
    is_active: Cell<bool>,
    last_check: Cell<Check>,
    /// The file that shows that this thread uses the counter. See `src/state/claim.ts`.
    claim: Cell<Option<PathBuf>>,
    /// How many times this thread has waited for a tick, and the total duration of those waits.
    pub wait_count: Cell<u64>,
    pub wait_time: Cell<Duration>,
}

impl Counter {
    pub fn new(scale: TickScale, storage: Storage) -> Self {
        Self {
            scale,
            storage: RefCell::new(storage),
            previous_storage: Cell::default(),
            own_position: Cell::new(0),
            is_active: Cell::new(true),
            last_check: Cell::new(Check::UNLIMITED),
            claim: Cell::default(),
            wait_count: Cell::default(),
            wait_time: Cell::default(),
        }
    }

    /// Runs `reserve_run` on this counter.
    #[inline(always)]
    pub fn reserve<Reading, Error>(
        &self,
        read_clock: impl FnMut() -> Result<Reading, Error>,
        choose_run: impl FnMut(u64, Reading) -> Result<Run, Error>,
    ) -> Result<Run, Error> {
        let run = reserve_run(self.storage.borrow().value(), read_clock, choose_run)?;
        self.own_position.set(run.first + run.count);
        Ok(run)
    }

    /// Returns false if the counter is paused, or if its value has decreased to `position`.
    #[inline(always)]
    pub fn can_continue_from(&self, position: u64) -> bool {
        self.is_active.get() && position >= self.own_position.get()
    }

    #[inline(always)]
    pub fn last_check(&self) -> Check {
        self.last_check.get()
    }

    /// Returns a check that covers this time and position, or `None` if the state file is no longer at its path.
    ///
    /// `now_us` must have been read before this call. Suppose that the clock reads 0 ms, the check passes, and the file
    /// is deleted at 100 ms. However long this thread is descheduled, it then uses no tick after the one at 250 ms, and
    /// a thread that opens a new file starts in the tick after 350 ms. A counter that is further ahead of the clock
    /// needs a check for each tick.
    #[inline(always)]
    pub fn check(&self, now_us: i64, position: u64) -> Option<Check> {
        let last = self.last_check.get();
        if last.is_current(now_us) && position < last.limit { Some(last) } else { self.check_again(now_us, position) }
    }

    #[cold]
    fn check_again(&self, now_us: i64, position: u64) -> Option<Check> {
        if matches!(&*self.storage.borrow(), Storage::File(file) if !(file.is_in_place() && file.is_intact())) {
            return None;
        }
        let until_us = now_us.saturating_add(CHECK_INTERVAL_US);
        let limit = self.scale.end_of_tick(self.scale.position_at(until_us).max(position));
        self.last_check.set(Check { from_us: now_us, until_us, limit });
        Some(self.last_check.get())
    }

    /// Ensures that the SIGBUS handler is installed. Call this before accessing the counter's value. It costs a system
    /// call, so it is skipped until the next check is due.
    #[inline(always)]
    pub fn guard_mapping(&self) {
        let last = self.last_check.get();
        if last.until_us < i64::MAX && !last.is_current(wall_us()) {
            StateFile::guard_all();
        }
    }

    /// Returns the next free position as far as this thread knows, even if the state file is damaged.
    pub fn position(&self) -> u64 {
        self.storage.borrow().position().max(self.own_position.get())
    }

    /// Advances the counter to at least `position`, and to at least this thread's own position.
    ///
    /// A paused counter only remembers the position. A write would change the state file's times, which show other
    /// joining threads that the file has just been renamed into place.
    pub fn advance_to(&self, position: u64) {
        self.own_position.update(|own| own.max(position));
        if self.is_active.get() {
            self.storage.borrow().value().fetch_max(self.own_position.get(), SeqCst);
        }
    }

    /// Pauses the counter, and moves it to other storage.
    pub fn switch_to(&self, storage: Storage, claim: Option<PathBuf>) {
        self.own_position.set(self.position());
        self.previous_storage.set(Some(self.storage.replace(storage)));
        self.claim.set(claim);
        self.is_active.set(false);
        self.last_check.set(Check::default());
    }

    /// Lets engines use the counter, above whatever other threads have meanwhile reserved in its previous storage.
    pub fn resume(&self) {
        self.is_active.set(true);
        self.advance_to(self.previous_storage.take().map_or(0, |storage| storage.position()));
    }

    /// Checks the state file for the last time, and unmaps it. If the next thread would start too low, this writes the
    /// position to the file that is now at the path. A failure is ignored, because nobody could act on it.
    pub fn leave(&self) {
        let position = self.position();
        if let Storage::File(file) = &*self.storage.borrow()
            && position > self.scale.position_at(wall_us())
            && if file.is_in_place() { file.value().read() < position } else { self.is_beyond_wait(position) }
            && let Ok(reopened) = file.reopen()
        {
            reopened.value().fetch_max(position, SeqCst);
        }
        self.switch_to(Storage::private(), None);
        self.previous_storage.take();
    }

    /// Returns whether a thread that opens a new state file could start below `position`, in spite of its wait.
    fn is_beyond_wait(&self, position: u64) -> bool {
        let covered = self.scale.end_of_tick(self.scale.position_at(self.last_check.get().until_us));
        position > covered || self.scale.tick_us > MAX_SKIPPED_TICK_US
    }
}

/// A terminated worker runs no more JavaScript, so it has to leave the state folder here.
impl Drop for Counter {
    fn drop(&mut self) {
        if let Some(claim) = self.claim.take() {
            StateFile::guard_all();
            self.leave();
            let _ = std::fs::remove_file(claim);
        }
    }
}

#[cfg(test)]
mod model;
