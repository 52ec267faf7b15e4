// The two interfaces of the core, `Counter` and `Engine`. Each has a native implementation (`native.ts`) and one in
// JavaScript (`js-counter.ts` and `js-engine.ts`).

import { getTick, type CounterKey } from './counter-key.js'

/** The native engine runs in Rust. The js engine needs no binary, and is used where none loads. */
export type EngineName = 'native' | 'js'

/** How long one check of a counter's files lasts. `src/native/counter.rs` has the same value. */
export const CHECK_INTERVAL_MS = 250

/** Holds the next free position of one layout and node. */
export interface Counter {
  readonly engineName: EngineName
  /** This is set if the counter is in a state folder. */
  membership: Membership | undefined
  /** The statistics that are counted in JavaScript. Engines count their IDs here. */
  readonly stats: CounterStats
  /** A copy of `stats` that also includes the waits inside the Rust core. */
  getTotalStats(): CounterStats
  /** The next free position, as far as this thread knows. */
  position(): bigint
  /** Moves the counter forward to `position`. It never moves back. */
  advanceTo(position: bigint): void
  /** `clock` replaces the wall clock. It returns Unix ms, or throws. */
  createEngine(options: EngineOptions, clock?: () => number): Engine
}

/** What one thread has done with a counter. */
export interface CounterStats {
  generated: number
  waits: number
  waitedMs: number
}

export const createStats = (): CounterStats => ({ generated: 0, waits: 0, waitedMs: 0 })

/** A thread's use of a counter's files. It joins the folder for its first user, and leaves after its last. */
export interface Membership {
  addUser(): void
  removeUser(): void
  /** Responds to the failure `not-joined`: it waits until the counter may be used, or joins again. */
  recover(): void
  /** How long `recover` would block. An asynchronous caller waits for this on a timer first. */
  startDelayMs(): number
}

/** Turns the positions of a counter into IDs, under one set of options. */
export interface Engine {
  readonly counter: Counter
  readonly options: EngineOptions
  /** The clock that this engine reads, in Unix ms. */
  readonly now: () => number
  /**
   * Returns a function that makes one ID, or else returns the result of `onFailure`. A generator exposes that very
   * function, because at a low rate each further call would run unoptimized and from cold caches.
   */
  bindNext<Fallback>(onFailure: (failure: Failure) => Fallback): () => bigint | Fallback
  /** Just after such a call, this holds the ID's two halves. A string is faster to make from them than from the bigint. */
  readonly halves: Int32Array
  /** Writes IDs to `target`, from the index `from` to just before `to`. It blocks when a tick is full. */
  fill(target: Target, from: number, to: number): Failure | undefined
  /**
   * Like `fill`, but fails with `tick-full` instead of blocking. A caller that has waited a whole tick in vain passes
   * that failure's position, and the engine then opens the next tick although the clock has not reached it.
   */
  tryFill(target: Target, from: number, to: number, timedOutPosition?: bigint): Failure | undefined
  /**
   * Forbids positions at or above `leaseCeiling`, and sequence numbers outside `ranges`. The ranges are sorted by tick,
   * none is empty, and they replace any earlier ones. Ticks before the first range are used in full.
   */
  setCeiling(leaseCeiling: bigint, ranges?: readonly SequenceRange[]): void
}

export interface EngineOptions extends CounterKey {
  /** The first position that the layout cannot hold. */
  readonly layoutEnd: bigint
  /** How far the counter may be ahead of the clock. */
  readonly maxDriftUs: number
  /** How far ahead of the clock a tick may be opened without waiting. */
  readonly borrowUs: number
  /** The length of the first sleep when waiting for a tick, or 0 to spin. */
  readonly cooldownUs: number
  /** Whether a new tick continues from the last tick's sequence number. */
  readonly carry: boolean
  /** Whether each tick starts at a random point in the lower half of its sequence range. */
  readonly random: boolean
  /** If false, a full tick is a failure. */
  readonly waitsWhenFull: boolean
}

/**
 * Why an engine could not make an ID. Engines return this instead of throwing, so that all error messages are written
 * in one place.
 */
export interface Failure {
  /**
   * - `not-joined`: the thread must join the state folder again, or wait out its start delay, and then retry.
   * - `tick-full`: the tick has no sequence number left, and the engine was told not to wait.
   * - `clock-behind`: the clock is further behind the counter than `maxDriftUs`.
   * - `out-of-range`: the layout cannot hold this time.
   * - `lease-ceiling`: the position is at or above the ceiling of the lease.
   */
  readonly reason: 'not-joined' | 'tick-full' | 'clock-behind' | 'out-of-range' | 'lease-ceiling'
  readonly position: bigint
  /** The clock reading that led to the failure. */
  readonly nowMs: number
  /** After `fill`, the index of the first ID that was not written. */
  readonly filled: number
}

/** From `fromTick` until the next range, only the sequence numbers from `first` to just below `end` are used. */
export interface SequenceRange {
  readonly fromTick: number
  readonly first: number
  readonly end: number
}

/** A `Uint8Array` takes IDs as big-endian bytes. The 64-bit arrays take them as elements. */
export type Target = Uint8Array | BigUint64Array | BigInt64Array

export function isTickInLayout(tick: number, options: EngineOptions): boolean {
  return tick >= 0 && tick <= getTick(options.layoutEnd - 1n, options)
}
