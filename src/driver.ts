import { patienceUs } from './engine/backoff.js'
import type { Backend, Engine, Fault, Rules, Target } from './engine/engine.js'
import { GraupelError } from './errors.js'
import { errorFor } from './faults.js'
import { rulesFor, type Settings } from './options.js'
import { openPlace } from './platform/current.js'
import { placeAt, privateSeat, sharedEngine, type Place } from './state/seat.js'
import { detached } from './target.js'
import { tickAt } from './time.js'
import { pause } from './timers.js'

/** How many permits in a row may lapse unused before the state folder is called too slow. */
const MAX_RENEWALS = 1000
/** The most IDs that an async batch writes between two turns of the event loop. */
const SLICE = 32_768

/** An engine on one node. */
export interface Post {
  readonly node: number
  readonly rules: Rules
  readonly place: Place
  readonly engine: Engine
}

/** With `ownEngine`, the engine serves no other generator and may be given a ceiling. */
export function openPost(settings: Settings, backend: Backend, node: number, ownEngine = false): Post {
  const { clock, stateDir } = settings
  const rules = rulesFor(settings, node)
  const place = clock ? placeAt(privateSeat(backend.counter(rules))) : openPlace(backend, rules, stateDir)
  const engine = clock || ownEngine ? place.seat.counter.engine(rules, clock) : sharedEngine(place, rules)
  return { node, rules, place, engine }
}

/** Gets an engine past its faults, or turns them into errors. A call that meets none never comes here. */
export class Driver {
  constructor(
    readonly settings: Settings,
    public post: Post,
  ) {}

  /** Mends `fault` and calls `again` until that gives an ID. */
  retry<Id extends bigint | string>(fault: Fault, again: (engine: Engine) => Id | Fault): Id {
    const outcome = this.recover(fault, again)
    if (typeof outcome === 'object') throw this.errorFor(outcome)
    return outcome
  }

  /** As `retry`, but returns a fault that cannot be mended. */
  recover<Id extends bigint | string>(fault: Fault, again: (engine: Engine) => Id | Fault): Id | Fault {
    let outcome: Id | Fault = fault
    for (let renewals = 0; typeof outcome === 'object' && outcome.cause === 'lapsed'; renewals++) {
      this.#renew(outcome, renewals)
      outcome = again(this.post.engine)
    }
    return outcome
  }

  fill(target: Target, count: number): void {
    for (let from = 0, renewals = 0; ; renewals++) {
      const fault = this.#write(target, from, count)
      if (!fault) return
      if (fault.cause !== 'lapsed') throw this.errorFor(fault)
      if (fault.filled > from) renewals = 0
      from = fault.filled
      this.#renew(fault, renewals)
    }
  }

  /** Fills bytes a slice at a time, and waits on timers where `fill` would block. */
  async fillAsync(target: Uint8Array, count: number, signal: AbortSignal | undefined): Promise<void> {
    let stall = { word: 0n, from: 0, sinceMs: 0 }
    let starved = false
    for (let from = 0, renewals = 0, turnAt = SLICE; from < count;) {
      const { rules, place } = this.post
      const overdue = (performance.now() - stall.sinceMs) * 1000 > patienceUs(rules.tickUs) ? stall.word : 0n
      const to = Math.min(turnAt, count)
      const fault = this.#write(target, from, to, overdue)
      if (!fault || fault.filled > from) renewals = 0
      from = fault?.filled ?? to
      let waitMs = 0
      if (fault?.cause === 'lapsed') {
        waitMs = Math.ceil(place.seat.delayMs())
        if (waitMs === 0) {
          this.#renew(fault, renewals++)
          continue
        }
      } else if (fault?.cause === 'full' && rules.waits) {
        // Others took a whole tick while this one slept. A timer would lose the next race too.
        starved ||= stall.word !== 0n && stall.word !== fault.position && from === stall.from
        if (stall.word !== fault.position) stall = { word: fault.position, from, sinceMs: performance.now() }
        const leftMs = (rules.tickUs - tickAt(fault.nowMs, rules).intoUs) / 1000
        // No timer is shorter than a millisecond, so finer waits are polled from turn to turn.
        if (rules.tickUs >= 1000) waitMs = starved ? Math.max(Math.floor(leftMs) - 1, 0) : Math.ceil(leftMs)
      } else if (fault) throw this.errorFor(fault)
      if (from < count) await pause(waitMs, signal)
      turnAt = from + SLICE
    }
  }

  errorFor(fault: Fault): GraupelError {
    const { layout, clock, stateDir } = this.settings
    return errorFor(fault, this.post.rules, layout, !clock && stateDir !== false)
  }

  #write(target: Target, from: number, to: number, overdue?: bigint): Fault | undefined {
    try {
      return this.post.engine.fill(target, from, to, overdue)
    } catch (error) {
      // A caller's clock can take the buffer away in the middle of a fill.
      throw target.byteLength < to * 8 ? detached() : error
    }
  }

  #renew(fault: Fault, renewals: number): void {
    if (renewals < MAX_RENEWALS) return this.post.place.seat.renew(fault)
    throw new GraupelError(
      'STATE_UNUSABLE',
      `the state folder was checked ${MAX_RENEWALS} times in a row without a chance to make an ID: it is too slow or ` +
        'keeps changing. Name a folder on a local disk with the stateDir option or GRAUPEL_STATE_DIR',
    )
  }
}
