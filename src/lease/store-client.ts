import { monotonicMs } from '../support/clock.js'
import { storeError } from './errors.js'
import type { LeaseSettings } from './options.js'
import { RECOVERY_MS } from './split.js'
import type { Grant, LeaseRequest, Refusal } from './store.js'

/** After data loss, IDs stay unique if no holder's timestamps are more than this far ahead of the store's clock. */
export const MAX_CLOCK_SKEW_MS = 10_000
/** This is short because a release delays shutdown, and the node becomes free anyway when its lease expires. */
const MAX_RELEASE_TIMEOUT_MS = 3000
/**
 * A timeout runs as this many consecutive timers, so that a blocked event loop uses up only one step. For example,
 * blocking for 8 s during a 5 s timeout counts as 0.5 s, which leaves time to read the response.
 */
const TIMEOUT_STEPS = 10
/** A timer that is this late is presumed to have been cancelled by the runtime. */
const MAX_TIMER_LATENESS_MS = 1000

/** A timer keeps the process alive only in `awaited` mode, in which the user's code is waiting for the result. */
type WaitMode = 'awaited' | 'background'

export type Timer = ReturnType<typeof setTimeout>

export function startTimer(ms: number, mode: WaitMode, action: () => void): Timer {
  // A deadline may already have passed, and Node 22 and later print a warning for a negative or NaN delay.
  const timer = setTimeout(action, ms > 0 ? ms : 0)
  // In a browser, a timer is a number and has no `unref`.
  if (mode === 'background') timer.unref?.()
  return timer
}

/** Settles like `work`, but rejects with the signal's reason as soon as the signal aborts. */
function raceWithAbort<Result>(work: Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
  if (!signal) return work
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort)
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}

export function buildRequest({ namespace, layout, grantMs, engineOptions, tickAfter }: LeaseSettings): LeaseRequest {
  const reach = Math.ceil(((grantMs + MAX_CLOCK_SKEW_MS) * 1000) / engineOptions.tickUs) + 1
  return { namespace, layout, ttlMs: grantMs, tick: tickAfter(0), reach, recoveryMs: RECOVERY_MS }
}

/** Sends requests to the store, and applies timeouts to them. `signal` cancels the wait for a node. */
export class StoreClient {
  readonly settings: LeaseSettings
  readonly signal: AbortSignal | undefined
  readonly #mode: WaitMode
  #timerDueAt = Infinity

  constructor(settings: LeaseSettings, mode: WaitMode, signal?: AbortSignal) {
    this.settings = settings
    this.signal = signal
    this.#mode = mode
  }

  /**
   * Whether the latest timer is overdue. A lease always has a timer, for its next renewal or for a timeout. workerd
   * silently cancels the timers and network calls of a request that has ended, and this is the only sign of that.
   */
  get isStalled(): boolean {
    return monotonicMs() > this.#timerDueAt + MAX_TIMER_LATENESS_MS
  }

  startTimer(ms: number, action: () => void): Timer {
    this.#timerDueAt = monotonicMs() + ms
    return startTimer(ms, this.#mode, action)
  }

  wait(ms: number): Promise<void> {
    return raceWithAbort(new Promise((resolve) => this.startTimer(ms, resolve)), this.signal)
  }

  async acquire(start: number, maxFloor: number): Promise<Grant | Refusal> {
    const { store, nodes, acquireTimeoutMs } = this.settings
    this.signal?.throwIfAborted()
    const call = store.acquire({ ...buildRequest(this.settings), owner: crypto.randomUUID(), nodes, start, maxFloor })
    try {
      return await this.withTimeout(call, acquireTimeoutMs, this.signal)
    } catch (error) {
      // A grant that arrives after a timeout or an abort must be released, or its node stays blocked until it expires.
      const background = new StoreClient(this.settings, 'background')
      call.then((response) => ('node' in response ? background.releaseUnused(response) : undefined)).catch(() => {})
      throw error
    }
  }

  async release({ node, token }: Grant, ceiling: number): Promise<void> {
    const { store, renewTimeoutMs, disconnect } = this.settings
    const call = store.release({ ...buildRequest(this.settings), node, token, ceiling })
    await this.withTimeout(call, Math.min(renewTimeoutMs, MAX_RELEASE_TIMEOUT_MS))
    disconnect?.()
  }

  /** Releases a grant that issued no IDs. Errors are ignored, because the node becomes free when its lease expires. */
  releaseUnused(grant: Grant): Promise<void> {
    return this.release(grant, grant.floor).catch(() => {})
  }

  /** Settles like `call`, unless the timeout passes or `signal` aborts first. The call itself continues either way. */
  async withTimeout<Result>(call: Promise<Result>, timeoutMs: number, signal?: AbortSignal): Promise<Result> {
    const { store, disconnect } = this.settings
    let timer: Timer | undefined
    const rejectOnTimeout = async (): Promise<never> => {
      for (let step = 0; step < TIMEOUT_STEPS; step++) {
        await new Promise<void>((resolve) => (timer = this.startTimer(Math.ceil(timeoutMs / TIMEOUT_STEPS), resolve)))
      }
      const timeout = { message: `the request timed out after ${timeoutMs} ms`, code: 'ETIMEDOUT' }
      throw storeError(timeout, store.explainSilence?.())
    }
    try {
      return await raceWithAbort(Promise.race([call, rejectOnTimeout()]), signal)
    } catch (cause) {
      signal?.throwIfAborted()
      disconnect?.()
      throw storeError(cause)
    } finally {
      clearTimeout(timer)
    }
  }
}
