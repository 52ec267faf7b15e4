let offsetMs = 0

/**
 * Wall time finer than `Date.now()`. The monotonic clock gives the fraction, and is pulled back into
 * the wall clock's millisecond whenever it leaves it, so steps and suspends are followed at once.
 */
export function fineNow(): number {
  const before = performance.now()
  const wall = Date.now()
  const elapsed = performance.now()
  // Each bound is tested with the reading on its safe side, so being descheduled here moves nothing.
  if (elapsed + offsetMs < wall) offsetMs = wall - elapsed
  else if (before + offsetMs > wall + 1) offsetMs = wall + 1 - before
  return Math.min(Math.max(elapsed + offsetMs, wall), wall + 0.999)
}

/** `Date.now` is looked up at each call, so that fake timers apply. */
const coarseNow = (): number => Date.now()

export function wallClock(tickUs: number): () => number {
  return tickUs % 1000 === 0 ? coarseNow : fineNow
}
