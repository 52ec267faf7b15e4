//! Model checks: loom runs `reserve_run` and `step` under the interleavings of two threads and a moving clock.

use loom::sync::Arc;
use loom::sync::atomic::{AtomicI64, AtomicU64, Ordering::SeqCst};
use loom::thread;

use super::{AtomicPosition, reserve_run};
use crate::ranges::SequenceRanges;
use crate::ranges::tests::ranges;
use crate::step::tests::{RULES, at};
use crate::step::{Reason, Rules, Run, step};

impl AtomicPosition for AtomicU64 {
    fn read(&self) -> u64 {
        self.load(SeqCst)
    }

    fn compare_and_set(&self, expected: u64, new: u64) -> Result<u64, u64> {
        self.compare_exchange(expected, new, SeqCst, SeqCst)
    }
}

/// The results of one thread's calls, in order.
type ThreadResults = Vec<Result<Run, Reason>>;

#[derive(Clone, Copy)]
enum Counters {
    Shared,
    /// Each thread has its own counter, as if the threads ran on different machines.
    Separate,
}

/// Asserts that positions are unique and increasing in every interleaving, and then runs `check` on the results.
///
/// `requests` has one list for each thread, with the number of positions that each of its calls asks for. Meanwhile,
/// the main thread moves the clock through `ticks`.
fn explore(rules: Rules, requests: &'static [&[u64]], ticks: &'static [i64], check: fn(&[ThreadResults])) {
    explore_with_ranges(rules, Default::default(), Counters::Shared, requests, ticks, check);
}

/// Like `explore`, but each thread has its own sequence ranges.
fn explore_with_ranges(
    rules: Rules,
    thread_ranges: [SequenceRanges; 2],
    counters: Counters,
    requests: &'static [&[u64]],
    ticks: &'static [i64],
    check: fn(&[ThreadResults]),
) {
    let mut model = loom::model::Builder::new();
    // Without a limit on preemptions, the search does not finish within minutes.
    model.preemption_bound = Some(3);
    model.check(move || {
        let shared_counter = Arc::new(AtomicU64::new(0));
        let clock = Arc::new(AtomicI64::new(ticks[0]));
        let spawn = |(&counts, ranges): (&&'static [u64], SequenceRanges)| {
            let counter = match counters {
                Counters::Shared => shared_counter.clone(),
                Counters::Separate => Arc::new(AtomicU64::new(0)),
            };
            let clock = clock.clone();
            // loom lets a plain load return a stale value, unlike a real clock. A read-modify-write is never stale.
            let read_clock = move || Ok(at(clock.fetch_add(0, SeqCst)));
            thread::spawn(move || {
                let reserve = |&max_count: &u64| {
                    let choose_run = |position, now| step(&rules, &ranges, position, now, max_count, false);
                    reserve_run(&*counter, &read_clock, choose_run)
                };
                counts.iter().map(reserve).collect::<ThreadResults>()
            })
        };
        let threads: Vec<_> = requests.iter().zip(thread_ranges.clone()).map(spawn).collect();
        for &tick in &ticks[1..] {
            clock.swap(tick, SeqCst);
        }
        let results: Vec<_> = threads.into_iter().map(|thread| thread.join().unwrap()).collect();
        assert_unique_and_increasing(&results);
        check(&results);
    });
}

fn assert_unique_and_increasing(threads: &[ThreadResults]) {
    let mut seen = std::collections::HashSet::new();
    for results in threads {
        let runs = results.iter().flatten();
        let positions: Vec<u64> = runs.flat_map(|run| run.first..run.first + run.count).collect();
        assert!(positions.is_sorted(), "positions are out of order: {threads:?}");
        assert!(positions.into_iter().all(|position| seen.insert(position)), "duplicate position: {threads:?}");
    }
    assert!(!seen.is_empty());
}

#[test]
fn single_ids_and_batches_stay_unique_while_the_clock_moves_both_ways() {
    explore(RULES, &[&[1, 3], &[4, 1]], &[50, 51, 49], |_| {});
}

#[test]
fn positions_stay_unique_with_borrow_and_carry_while_the_clock_moves_both_ways() {
    let rules = Rules { borrow_us: 2000, carry: true, ..RULES };
    explore(rules, &[&[3, 1], &[1, 4]], &[50, 49, 52], |_| {});
}

#[test]
fn a_descheduled_thread_never_reports_that_the_clock_is_behind() {
    let rules = Rules { max_drift_us: 0, ..RULES };
    explore(rules, &[&[1, 1], &[1, 1]], &[50, 60, 70], |threads| {
        assert!(threads.iter().flatten().all(Result::is_ok), "{threads:?}");
    });
}

#[test]
fn a_random_start_and_a_changing_range_stay_unique_on_a_shared_counter() {
    let rules = Rules { borrow_us: 2000, ..RULES };
    let random_start = SequenceRanges { seed: Some(3), ..SequenceRanges::default() };
    let changing = ranges([(50, 2..4), (51, 0..2)]);
    explore_with_ranges(rules, [random_start, changing], Counters::Shared, &[&[1, 3], &[4, 1]], &[50, 51, 49], |_| {});
}

#[test]
fn disjoint_ranges_stay_unique_on_separate_counters() {
    let rules = Rules { borrow_us: 2000, carry: true, ..RULES };
    let halves = [ranges([(0, 0..2)]), ranges([(0, 2..4)])];
    explore_with_ranges(rules, halves, Counters::Separate, &[&[1, 4], &[4, 1]], &[50, 51, 49], |_| {});
}
