// The clocks of the js engine.

import { monotonicMs, wallMs } from '../support/clock.js'

let offsetMs = 0

/**
 * Adds a fraction to the whole milliseconds of `readWall`. The fraction comes from the monotonic clock plus an offset.
 * Whenever that sum leaves the wall clock's millisecond, the offset is corrected, so steps and suspends show at once.
 */
function addFraction(readWall: () => number): number {
  const before = monotonicMs()
  const wall = readWall()
  const after = monotonicMs()
  // Each test uses the reading that is least likely to fail it, so being descheduled here does not change the offset.
  if (after + offsetMs < wall) offsetMs = wall - after
  else if (before + offsetMs > wall + 1) offsetMs = wall + 1 - before
  return Math.min(Math.max(after + offsetMs, wall), wall + 0.999)
}

/** The wall clock in Unix ms, with a fraction. */
export const preciseWallMs = (): number => addFraction(wallMs)

/** The fraction takes time to compute, so it is added only for ticks that are not whole milliseconds. */
export function selectClock(tickUs: number, readWall = wallMs): () => number {
  return tickUs % 1000 === 0 ? readWall : () => addFraction(readWall)
}
