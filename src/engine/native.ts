// `Counter` and `Engine` on the Rust core.

import { requireAnswers, throwNoAnswer, type Binding, type FailureReport } from './binding.js'
import type { CounterKey } from './counter-key.js'
import {
  createStats,
  type Counter,
  type Engine,
  type EngineOptions,
  type Failure,
  type SequenceRange,
  type Target,
} from './engine.js'
import { createSeed } from './ranges.js'

/** A counter in memory that threads can share: either the process's memory, or a mapped state file. */
export interface NativeCounter extends Counter {
  /** Moves the counter into a state file that must start with `header`, and pauses it. Returns whether the file is new. */
  map(path: string, header: Uint8Array, claimPath: string): boolean
  readonly resume: () => void
  /** Checks the state file for the last time, and pauses the counter. This thread still remembers its position. */
  unmap(): void
}

/** A loaded binary. */
export interface NativeAddon {
  /** The wall clock as the core reads it, in Unix ms. */
  readonly now: () => number
  /** Counters with the same `processWideName` share their position among all threads of the process. */
  createCounter(key: CounterKey, processWideName?: string): NativeCounter
}

// The mailbox is 24 bytes of memory that JavaScript shares with the core: one ID, followed by these 32-bit numbers.
const HANDLE = 0
const FROM = 1
const TO = 2
const WRITTEN = 3

function toFailure(report: FailureReport | undefined, filled: number): Failure {
  return { ...(report ?? throwNoAnswer()), filled }
}

/** The class is defined in here so that V8 can treat the mailbox and the native functions as constants. */
export function createAddon(rawBinding: Binding): NativeAddon {
  const binding = requireAnswers(rawBinding)
  const mailbox = new BigUint64Array(new SharedArrayBuffer(24))
  const numbers = new Int32Array(mailbox.buffer, 8)
  const { next, fill, fillWith } = binding.start(mailbox)
  const counterFinalizer = new FinalizationRegistry(rawBinding.freeCounter)
  const engineFinalizer = new FinalizationRegistry(rawBinding.freeEngine)

  /** Only `fillWith` accepts a custom clock. */
  function nextOnClock(clock: () => number): FailureReport | undefined {
    numbers[FROM] = 0
    numbers[TO] = 1
    return fillWith(mailbox, undefined, clock)
  }

  class NativeEngine implements Engine {
    readonly #handle: number = 0
    readonly #customClock: (() => number) | undefined
    readonly counter: Counter
    readonly options: EngineOptions
    readonly now: () => number
    readonly halves = new Int32Array(mailbox.buffer, 0, 2)

    constructor(handle: number, counter: Counter, options: EngineOptions, clock: (() => number) | undefined) {
      this.#handle = handle
      this.#customClock = clock
      this.counter = counter
      this.options = options
      this.now = clock ?? binding.now
      engineFinalizer.register(this, handle)
    }

    bindNext<Fallback>(onFailure: (failure: Failure) => Fallback): () => bigint | Fallback {
      const clock = this.#customClock
      const callNext = clock ? () => nextOnClock(clock) : next
      const { stats } = this.counter
      const generate = (): bigint | Fallback => {
        // Referring to the engine keeps it alive. Otherwise its handle could be freed, and reused for another node.
        numbers[HANDLE] = this.#handle
        numbers[WRITTEN] = 0
        const report = callNext()
        if (!numbers[WRITTEN]) return onFailure(toFailure(report, 0))
        stats.generated++
        return mailbox[0]!
      }
      return generate
    }

    fill(target: Target, from: number, to: number): Failure | undefined {
      return this.#fill(target, from, to, undefined)
    }

    tryFill(target: Target, from: number, to: number, timedOutPosition = 0n): Failure | undefined {
      return this.#fill(target, from, to, timedOutPosition)
    }

    /** Makes one native call for each tick, because a worker can be terminated only while it runs JavaScript. */
    #fill(target: Target, from: number, to: number, timedOutPosition: bigint | undefined): Failure | undefined {
      const clock = this.#customClock
      for (let filled = from; filled < to; filled += numbers[WRITTEN]) {
        numbers[HANDLE] = this.#handle
        numbers[FROM] = filled
        numbers[TO] = to
        numbers[WRITTEN] = 0
        const report =
          timedOutPosition === undefined && !clock ? fill(target) : fillWith(target, timedOutPosition, clock)
        if (!numbers[WRITTEN]) return toFailure(report, filled)
        this.counter.stats.generated += numbers[WRITTEN]
      }
      return undefined
    }

    setCeiling(leaseCeiling: bigint, ranges: readonly SequenceRange[] = []): void {
      binding.setCeiling(this.#handle, leaseCeiling, ranges)
    }
  }

  function createCounter(key: CounterKey, processWideName?: string): NativeCounter {
    const handle = binding.openCounter(key, processWideName)
    const stats = createStats()
    const counter: NativeCounter = {
      engineName: 'native',
      membership: undefined,
      stats,
      getTotalStats() {
        const { waits, waitedMs } = binding.counterWaits(handle)
        return { generated: stats.generated, waits: stats.waits + waits, waitedMs: stats.waitedMs + waitedMs }
      },
      position: () => binding.counterPosition(handle),
      advanceTo: (position) => binding.advanceCounter(handle, position),
      createEngine(options, clock) {
        const engineHandle = binding.openEngine(handle, options, createSeed(options))
        return new NativeEngine(engineHandle, counter, options, clock)
      },
      map: (path, header, claimPath) => binding.mapCounter(handle, path, header, claimPath),
      resume: () => binding.resumeCounter(handle),
      unmap: () => binding.unmapCounter(handle),
    }
    counterFinalizer.register(counter, handle)
    return counter
  }

  return { now: binding.now, createCounter }
}
