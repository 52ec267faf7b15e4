import type { Engine } from '../engine/engine.js'
import { createMethods, getSignal, type BatchOptions, type IdGenerator } from '../generator/generator.js'
import { formatTime, timeOfTick } from '../id/time.js'
import { warnOnce } from '../support/environment.js'
import { GraupelError, getErrorMessage } from '../support/errors.js'
import { pause } from '../support/timers.js'
import { acquireNode } from './acquire-node.js'
import type { LeasedNode } from './leased-node.js'
import type { LeaseSettings, LeaseStatus } from './options.js'
import { startTimer, StoreClient, type Timer } from './store-client.js'

/** A failed renewal is retried with exponential backoff between these two delays. */
const MIN_RETRY_MS = 50
const MAX_RETRY_MS = 1000
const READY_POLL_MS = 5
/** One day. After the clock steps far back, the time until expiry could overflow `setTimeout`. */
const MAX_EXPIRY_TIMER_MS = 864e5

const closedError = (): GraupelError =>
  new GraupelError('LEASE_EXPIRED', 'this generator has been closed; call leaseGenerator to get a new one')

function takenEarlyError(node: number): GraupelError {
  return new GraupelError(
    'LEASE_EXPIRED',
    `node ${node} was taken before its lease expired, so the store has lost data or its records were modified. ` +
      'The generator is requesting another node',
  )
}

const LATE_RENEWAL_EXPLANATION =
  'the lease was not renewed in time, which can happen when the process is frozen between serverless requests, the ' +
  'event loop is blocked or the clock jumps. A loop that never awaits prevents renewals and gets fewer IDs per tick ' +
  'after 3 s, so use generateBatchAsync to generate many IDs'

/** A user's callback or clock may throw or reject, and that must not stop the renewals or crash the process. */
function runUserCode(action: () => unknown): void {
  new Promise((resolve) => resolve(action())).catch((error) =>
    warnOnce('GRAUPEL_CALLBACK', `a lease callback failed: ${getErrorMessage(error)}`),
  )
}

/** The generator that `leaseGenerator` returns. It renews its lease, and moves to another node if the lease is lost. */
export class Lease {
  readonly #settings: LeaseSettings
  readonly #client: StoreClient
  readonly #closeController = new AbortController()
  readonly #setEngine: (engine: Engine) => void
  #current: LeasedNode
  #lastError: Error | undefined
  #closing: Promise<void> | undefined
  /** Prevents a second release of the same node when acquiring its replacement has to be retried. */
  #lastReleased: LeasedNode | undefined
  /** Counts the consecutive renewals that failed or that left the generator unable to issue an ID. */
  #failures = 0
  /** True only while a routine renewal is scheduled. A retry must not run early, since that would skip its backoff. */
  #canRenewEarly = false
  #renewalTimer: Timer | undefined
  #expiryTimer: Timer | undefined
  #lastStatusKey: string

  /** The getters stay on the prototype. As own properties, they would slow down every method call on the generator. */
  static start(settings: LeaseSettings, leased: LeasedNode): Lease & Omit<IdGenerator, 'node'> & AsyncDisposable {
    const { methods, setEngine } = createMethods(settings.generator, leased.engine, () => lease.#handleCeilingReached())
    const lease: Lease = new Lease(settings, leased, setEngine)
    return Object.assign(lease, methods, { [Symbol.asyncDispose]: lease.close })
  }

  private constructor(settings: LeaseSettings, leased: LeasedNode, setEngine: (engine: Engine) => void) {
    this.#settings = settings
    this.#client = new StoreClient(settings, 'background', this.#closeController.signal)
    this.#setEngine = setEngine
    this.#current = leased
    this.#lastStatusKey = `held ${leased.grant.node}`
    this.#scheduleRenewal()
  }

  get node(): number {
    return this.#current.grant.node
  }

  get status(): LeaseStatus {
    const { ceiling, expired, grant, server } = this.#current
    const clockError = this.#current.getClockError()
    let state: LeaseStatus['state'] = 'held'
    if (this.#closing) state = 'closed'
    else if (expired || clockError) state = 'expired'
    else if (this.#lastError) state = 'at-risk'
    const expiresAt = timeOfTick(ceiling, this.#settings.engineOptions)
    const error = clockError ?? this.#lastError
    return { state, node: grant.node, expiresAt, error, location: grant.location, server }
  }

  readonly ready = async (options: BatchOptions = {}): Promise<void> => {
    const signal = getSignal(options)
    signal?.throwIfAborted()
    if (this.#client.isStalled) this.#renewEarly()
    // This polls because the wait also ends when a slow clock catches up, and no event reports that.
    while (this.status.state === 'expired') {
      this.#renewEarly()
      await pause(READY_POLL_MS, signal)
    }
    if (this.#closing) throw closedError()
  }

  /** Called when the engine reaches the lease ceiling. Triggers a renewal and returns the error to throw. */
  #handleCeilingReached(): GraupelError {
    if (this.#closing) return closedError()
    const { node, expiresAt, error } = this.status
    this.#renewEarly()
    const { stopReason } = this.#current
    const problem = stopReason ?? `the lease on node ${node} only covers IDs before ${formatTime(expiresAt)}`
    const reason = error?.message ?? (stopReason ? undefined : LATE_RENEWAL_EXPLANATION)
    return new GraupelError(
      'LEASE_EXPIRED',
      `${reason ? `${problem}: ${reason}` : problem}. The generator is requesting a new lease; await its ready() and try again`,
      error && { cause: error },
    )
  }

  readonly close = (): Promise<void> => {
    if (this.#closing) return this.#closing
    clearTimeout(this.#renewalTimer)
    clearTimeout(this.#expiryTimer)
    this.#closeController.abort()
    this.#closing = this.#release(this.#current, new StoreClient(this.#settings, 'awaited'))
    this.#reportStatusChange()
    return this.#closing
  }

  /** A failed release is reported but not retried, because the node becomes free anyway when its lease expires. */
  #release(leased: LeasedNode, client = this.#client): Promise<void> {
    return client.release(leased.grant, leased.stop()).catch((error) => this.#reportError(error))
  }

  #scheduleRenewal(): void {
    const retryMs = this.#failures ? Math.min(MIN_RETRY_MS * 2 ** (this.#failures - 1), MAX_RETRY_MS) : Infinity
    // Jitter spreads out holders that started together. It only shortens the delay, so it never makes a renewal late.
    const delayMs = Math.min(this.#settings.renewEveryMs, retryMs) * (1 - Math.random() / 4)
    this.#renewAfter(delayMs)
    this.#canRenewEarly = this.#failures === 0
  }

  /**
   * After a process freeze or a clock jump, the lease can be expired while the next renewal is seconds away. A stalled
   * renewal may only be late, so two renewals can overlap.
   */
  #renewEarly(): void {
    if (!this.#closing && (this.#canRenewEarly || this.#client.isStalled)) this.#renewAfter(0)
  }

  #renewAfter(ms: number): void {
    this.#canRenewEarly = false
    clearTimeout(this.#renewalTimer)
    this.#renewalTimer = this.#client.startTimer(ms, () => void this.#runRenewal())
  }

  async #runRenewal(): Promise<void> {
    this.#canRenewEarly = false
    try {
      // Expiry has its own timer, so that `onStatus` reports it on time even if the renewal hangs.
      clearTimeout(this.#expiryTimer)
      const expiresInMs = Math.min(this.status.expiresAt - this.#settings.now(), MAX_EXPIRY_TIMER_MS)
      this.#expiryTimer = startTimer(expiresInMs + 1, 'background', () => this.#reportStatusChange())
      // Renewing cannot help if another generator on this machine has moved the shared counter far past the ceiling.
      if (this.#current.exhausted && this.#current.getClockError())
        this.#current.stop(
          `node ${this.node} was released because its counter on this machine is too far ahead of the clock`,
        )
      if (!this.#current.stopped) await this.#client.withTimeout(this.#current.renew(), this.#settings.renewTimeoutMs)
      if (this.#current.stopped && !this.#closing) await this.#replaceNode()
      this.#lastError = undefined
      this.#failures = this.status.state === 'expired' ? this.#failures + 1 : 0
    } catch (error) {
      this.#failures++
      if (!this.#closing) {
        this.#lastError = error as Error
        this.#reportError(this.#lastError)
      }
    }
    if (this.#closing) return
    this.#scheduleRenewal()
    this.#reportStatusChange()
  }

  async #replaceNode(): Promise<void> {
    this.#reportStatusChange()
    const lost = this.#current
    if (this.#lastReleased !== lost) {
      this.#lastReleased = lost
      if (lost.takenEarly) this.#reportError(takenEarlyError(this.node))
      // The store may still have a record of this lease, whose ceiling would stop other processes from using the node.
      await this.#release(lost)
    }
    // The new node starts after the old node's last tick, so that this generator's IDs keep increasing.
    const replacement = await acquireNode(this.#client, lost.stop())
    if (this.#closing || this.#current !== lost) return this.#release(replacement)
    this.#current = replacement
    this.#setEngine(replacement.engine)
  }

  #reportStatusChange(): void {
    const { onStatus } = this.#settings
    runUserCode(() => {
      const { status } = this
      const statusKey = `${status.state} ${status.node}`
      if (statusKey === this.#lastStatusKey) return
      this.#lastStatusKey = statusKey
      return onStatus?.(status)
    })
  }

  #reportError(error: Error): void {
    const { onError } = this.#settings
    runUserCode(() => onError?.(error))
  }
}
