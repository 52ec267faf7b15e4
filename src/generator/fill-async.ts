import { getWaitTimeoutUs } from '../engine/backoff.js'
import type { Engine, Failure } from '../engine/engine.js'
import { tickAt } from '../id/time.js'
import { monotonicMs } from '../support/clock.js'
import { pause } from '../support/timers.js'

/** The most IDs that are written between two turns of the event loop. */
const SLICE = 32_768

/** Timers on Windows advance 64 times a second. This file is also in the web build, so it cannot use `system()`. */
const getShortestTimerUs = (): number =>
  (globalThis as { process?: { platform?: string } }).process?.platform === 'win32' ? 15_625 : 1000

/**
 * Fills `target` one slice at a time, and waits on timers where `fillWithRetries` would block. It gets the engine anew
 * after each wait, because a lease may have moved to another node.
 */
export async function fillAsync(
  getEngine: () => Engine,
  target: Uint8Array,
  signal: AbortSignal | undefined,
): Promise<Failure | undefined> {
  const count = target.length / 8
  // The position at which a tick was last found full, how many IDs had been written by then, and when that was.
  let lastFull = { position: 0n, filled: 0, atMs: 0 }
  let isStarved = false
  for (let filled = 0, sliceEnd = SLICE; filled < count;) {
    const engine = getEngine()
    const { options, counter } = engine
    const hasTimedOut =
      lastFull.position !== 0n && (monotonicMs() - lastFull.atMs) * 1000 > getWaitTimeoutUs(options.tickUs)
    const to = Math.min(sliceEnd, count)
    const failure = engine.tryFill(target, filled, to, hasTimedOut ? lastFull.position : undefined)
    filled = failure?.filled ?? to

    let waitMs = 0
    const waitsForTick = failure?.reason === 'tick-full' && options.waitsWhenFull
    if (failure?.reason === 'not-joined' && counter.membership) {
      waitMs = Math.ceil(counter.membership.startDelayMs())
      if (waitMs === 0) counter.membership.recover()
    } else if (waitsForTick) {
      if (lastFull.position !== failure.position) {
        // If other threads took a whole tick while this one slept, wake early from now on, or they would always win.
        isStarved ||= lastFull.position !== 0n && filled === lastFull.filled
        lastFull = { position: failure.position, filled, atMs: monotonicMs() }
        counter.stats.waits++
      }
      const leftMs = (options.tickUs - tickAt(failure.nowMs, options).offsetUs) / 1000
      // A tick that is shorter than any timer is polled on each turn of the event loop.
      if (options.tickUs >= getShortestTimerUs()) {
        waitMs = isStarved ? Math.max(Math.floor(leftMs) - 1, 0) : Math.ceil(leftMs)
      }
    } else if (failure) {
      return failure
    }

    const pausedAtMs = waitsForTick ? monotonicMs() : 0
    if (filled < count) await pause(waitMs, signal)
    if (waitsForTick) counter.stats.waitedMs += monotonicMs() - pausedAtMs
    sliceEnd = filled + SLICE
  }
  return undefined
}
