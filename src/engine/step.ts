// Chooses the js engine's next position, as a pure function. It mirrors `src/native/step.rs`, which gives the reasons.

import type { TickTime } from '../id/time.js'
import type { EngineOptions } from './engine.js'
import type { SequenceRanges } from './ranges.js'

/** A position as two numbers, because one Number cannot hold 64 bits and bigints are slow. */
export interface Position {
  readonly tick: number
  readonly sequence: number
}

/** Lies below every real position. */
export const NO_POSITION: Position = { tick: -1, sequence: 0 }

/** Lies above every real position. */
export const NO_LIMIT: Position = { tick: Infinity, sequence: 0 }

export function splitPosition(position: bigint, sequenceBits: number): Position {
  return { tick: Number(position >> BigInt(sequenceBits)), sequence: Number(BigInt.asUintN(sequenceBits, position)) }
}

export function joinPosition({ tick, sequence }: Position, sequenceBits: number): bigint {
  return (BigInt(tick) << BigInt(sequenceBits)) | BigInt(sequence)
}

/** How many positions lie between `from` and `limit`. It is `Infinity` if the limit is in a later tick. */
export function roomBelow(limit: Position, from: Position): number {
  if (from.tick !== limit.tick) return from.tick < limit.tick ? Infinity : 0
  return Math.max(limit.sequence - from.sequence, 0)
}

/** The tick of the position just before this one. */
const previousTick = (position: Position): number => position.tick - (position.sequence === 0 ? 1 : 0)

/** Moves on to the next tick if this tick's sequence range is used up. */
export function skipExhaustedRange(ranges: SequenceRanges, next: Position): Position {
  return next.sequence < ranges.forTick(next.tick).end ? next : { tick: next.tick + 1, sequence: 0 }
}

/**
 * Returns the position to issue, or the reason why there is none. `next` comes from `skipExhaustedRange`. With
 * `mayStartEarly`, the caller has waited for a tick already, and may open one that the clock has not reached.
 */
export function step(
  options: EngineOptions,
  ranges: SequenceRanges,
  layoutEnd: Position,
  next: Position,
  now: TickTime,
  mayStartEarly: boolean,
): Position | 'out-of-range' | 'clock-behind' | 'tick-full' {
  if (now.tick < 0 || now.tick > previousTick(layoutEnd)) return 'out-of-range'
  const leadUs = (tick: number): number => (tick - now.tick) * options.tickUs - now.offsetUs
  const isAhead = next.tick > now.tick
  if (isAhead && leadUs(previousTick(next)) > options.maxDriftUs) return 'clock-behind'
  const tick = Math.max(next.tick, now.tick)
  const range = ranges.forTick(tick)
  const continues = (next.tick === tick || options.carry) && next.sequence < range.end
  const first = { tick, sequence: Math.max(continues ? next.sequence : 0, range.first) }
  if (roomBelow(layoutEnd, first) === 0) return 'out-of-range'
  if (isAhead && next.sequence === 0 && leadUs(next.tick) > options.borrowUs) {
    if (!mayStartEarly) return 'tick-full'
    if (leadUs(next.tick) > options.maxDriftUs) return 'clock-behind'
  }
  return first
}
