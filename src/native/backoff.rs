//! How to wait for the next tick. `src/engine/backoff.ts` is its twin.
//!
//! Time waited is the sum of the pauses asked for, not a measurement. That bounds the wait on a
//! frozen clock, and makes both engines read a scripted clock the same number of times.

use std::time::{Duration, Instant};

/// The end of a tick is spun through, because a sleep can overshoot by about this much.
const SPIN_US: i64 = 2000;
/// The longest spin between two looks at the clock.
const POLL_US: i64 = 16;
/// The longest sleep between two looks at the clock, so that a step forward is noticed.
const NAP_US: i64 = 100_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pause {
    Spin(i64),
    Sleep(i64),
}

impl Pause {
    pub fn take(self) {
        match self {
            Self::Sleep(us) => std::thread::sleep(Duration::from_micros(us as u64)),
            Self::Spin(us) => {
                let start = Instant::now();
                // The count ends the spin where the monotonic clock is frozen too.
                for _ in 0..us * 100 {
                    if start.elapsed().as_micros() as i64 >= us {
                        break;
                    }
                    std::hint::spin_loop();
                }
            }
        }
    }
}

/// The pauses of one wait for one tick.
pub struct Backoff {
    tick_us: i64,
    /// When the tick should end, counted from the start of the wait.
    expected_us: i64,
    waited_us: i64,
    next_us: i64,
    sleeps: bool,
    batch: bool,
}

impl Backoff {
    /// With a `cooldown_us` every pause is a sleep, starting from that length.
    pub fn new(tick_us: i64, into_us: i64, cooldown_us: Option<i64>, batch: bool) -> Self {
        Self {
            tick_us,
            expected_us: tick_us - into_us,
            waited_us: 0,
            next_us: cooldown_us.unwrap_or(1).min(NAP_US),
            sleeps: cooldown_us.is_some(),
            batch,
        }
    }

    /// The next pause, or `None` once more than a tick has been waited.
    pub fn next(&mut self, into_us: i64) -> Option<Pause> {
        let mut left_us = self.tick_us + self.tick_us / 8 + 1 - self.waited_us;
        if left_us <= 0 {
            return None;
        }
        if self.waited_us < self.expected_us {
            left_us = left_us.min(self.tick_us - into_us);
        }
        let pause = if self.sleeps {
            Pause::Sleep(self.next_us.min(left_us))
        } else if left_us > SPIN_US {
            Pause::Sleep(self.next_us.min(left_us - SPIN_US))
        } else {
            let poll_us = self.next_us.min((self.tick_us / 8).clamp(1, POLL_US));
            // A batch takes a whole tick at once, so it arrives a little late and singles go first.
            Pause::Spin(if self.batch { poll_us } else { poll_us.min(left_us) })
        };
        let (Pause::Spin(us) | Pause::Sleep(us)) = pause;
        self.waited_us += us;
        self.next_us = (self.next_us * 2).min(NAP_US);
        Some(pause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn length(pause: &Pause) -> i64 {
        let (Pause::Spin(us) | Pause::Sleep(us)) = *pause;
        us
    }

    /// The pauses until a clock that keeps time reaches the end of the tick.
    fn pauses(tick_us: i64, cooldown_us: Option<i64>) -> Vec<Pause> {
        let mut backoff = Backoff::new(tick_us, 0, cooldown_us, false);
        let (mut into_us, mut all) = (0, Vec::new());
        while into_us < tick_us {
            all.push(backoff.next(into_us).unwrap());
            into_us = all.iter().map(length).sum();
        }
        assert_eq!(into_us, tick_us, "the wait ends on the tick");
        all
    }

    #[test]
    fn a_short_tick_is_spun_through() {
        assert!(pauses(1000, None).iter().all(|pause| matches!(pause, Pause::Spin(_))));
    }

    #[test]
    fn most_of_a_long_tick_is_slept_through() {
        let all = pauses(1_000_000, None);
        let spins = all.iter().filter(|pause| matches!(pause, Pause::Spin(_)));
        assert_eq!(spins.map(length).sum::<i64>(), SPIN_US);
    }

    #[test]
    fn sleeps_double_from_the_cooldown() {
        assert_eq!(pauses(1000, Some(100)), [100, 200, 400, 300].map(Pause::Sleep));
    }

    #[test]
    fn a_frozen_clock_is_given_up_on_after_about_a_tick() {
        for tick_us in [1, 100, 1000, 86_400_000_000] {
            for into_us in [0, tick_us - 1] {
                let mut backoff = Backoff::new(tick_us, into_us, None, false);
                let all = std::iter::from_fn(|| backoff.next(into_us));
                let waited_us: i64 = all.map(|pause| length(&pause)).sum();
                assert_eq!(waited_us, tick_us + tick_us / 8 + 1);
            }
        }
    }
}
