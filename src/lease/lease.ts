import { Driver } from '../driver.js'
import type { Backend, Fault } from '../engine/engine.js'
import { warnOnce } from '../environment.js'
import { codeOf, GraupelError, messageOf } from '../errors.js'
import { showTime, timeOfTick } from '../time.js'
import type { Desk } from './desk.js'
import { Tenure } from './tenure.js'
import type { LeaseStatus, Terms } from './terms.js'

/** A node whose floor is no further ahead than this is waited for, which keeps the time in its IDs true. */
const SETTLE_MS = 1000
/** How many nodes are tried where the fallback finds them claimed on this machine. */
const MAX_NODES_TRIED = 5
/** The longest wait after a failure. */
const RETRY_MS = 1000

/** Asks for a ceiling that lasts a whole grant, also where the counter is ahead of the clock. */
function renew(terms: Terms, desk: Desk, tenure: Tenure, first = false): Promise<void> {
  const aheadTo = Math.min(tenure.unusedTick - 1, desk.tickIn(terms.rules.maxDriftUs / 1000))
  const ceiling =
    Math.max(desk.tickIn(terms.grantMs), aheadTo + Math.floor((terms.grantMs * 1000) / terms.rules.tickUs)) + 1
  return desk.renew(tenure.grant, ceiling, first, (held) => (held ? tenure.raiseCeiling(ceiling) : tenure.end()))
}

/** Gets a node, and readies it to make IDs from tick `notBefore` or its floor, whichever is later. */
export async function takeNode(
  terms: Terms,
  desk: Desk,
  backend: Backend,
  notBefore: number,
  wanted: () => boolean,
): Promise<Tenure> {
  for (let tries = 1; ; tries++) {
    const grant = await desk.acquire(wanted)
    let tenure: Tenure | undefined
    try {
      tenure = new Tenure(terms.settings, backend, grant)
      const tick = Math.max(grant.floor, notBefore)
      const aheadMs = timeOfTick(tick, terms.rules) - desk.now()
      const settles = aheadMs <= Math.min(SETTLE_MS, terms.grantMs / 2)
      const waitMs = Math.max(settles ? aheadMs : 0, tenure.post.place.seat.delayMs())
      if (waitMs > 0) await desk.pause(Math.ceil(waitMs) + 1)
      tenure.startAt(tick, tick > desk.tickIn(0) + 1)
      await renew(terms, desk, tenure, true)
      if (!tenure.ended) return tenure
      throw new GraupelError(
        'NO_FREE_NODE',
        `node ${grant.node} was lost again before it could be used; try again, with a longer ttlMs`,
      )
    } catch (error) {
      tenure?.end()
      desk.release(grant, grant.floor).catch(() => {})
      if (codeOf(error) !== 'NODE_IN_USE' || tries === MAX_NODES_TRIED) throw error
    }
  }
}

/** A driver that keeps its node leased, and moves to another when it must. */
export class Lease extends Driver {
  readonly #terms: Terms
  readonly #desk: Desk
  readonly #backend: Backend
  #tenure: Tenure
  #error: Error | undefined
  #closing: Promise<void> | undefined
  #hurried = false
  /** `undefined` while a renewal is under way. */
  #renewal: ReturnType<typeof setTimeout> | undefined
  #expiry: ReturnType<typeof setTimeout> | undefined
  #reported: string

  constructor(terms: Terms, desk: Desk, backend: Backend, tenure: Tenure) {
    super(terms.settings, tenure.post)
    this.#terms = terms
    this.#desk = desk
    this.#backend = backend
    this.#tenure = tenure
    this.#reported = `held ${tenure.grant.node}`
    desk.awaited = false
    this.#schedule()
  }

  get status(): LeaseStatus {
    const { ceiling, usedUp, grant } = this.#tenure
    const expired = usedUp || this.#desk.tickIn(0) >= ceiling
    const state = this.#closing ? 'closed' : expired ? 'expired' : this.#error ? 'at-risk' : 'held'
    return { state, node: grant.node, expiresAt: timeOfTick(ceiling, this.#terms.rules), error: this.#error }
  }

  override errorFor(fault: Fault): GraupelError {
    if (fault.cause !== 'ceiling') return super.errorFor(fault)
    if (this.#closing) return new GraupelError('LEASE_EXPIRED', 'this generator has been closed; lease a new one')
    const { node, expiresAt, error } = this.status
    // After a jump of the clock the next renewal may be seconds away.
    if (!error && this.#renewal !== undefined && !this.#hurried) this.#schedule(0)
    const found = this.#tenure.ended
      ? `node ${node} has passed to another holder`
      : `the lease on node ${node} covers the time before ${showTime(expiresAt)}`
    const why = error
      ? error.message
      : 'it has not been renewed in time, as when the event loop is blocked or the clock jumps'
    return new GraupelError(
      'LEASE_EXPIRED',
      `${found}: ${why}. The generator is asking for a new lease; try again`,
      error && { cause: error },
    )
  }

  close(): Promise<void> {
    if (this.#closing) return this.#closing
    clearTimeout(this.#renewal)
    clearTimeout(this.#expiry)
    this.#desk.awaited = true
    this.#closing = this.#release(this.#tenure)
    this.#desk.awaited = false
    this.#report()
    return this.#closing
  }

  /** A failure is only reported: the node comes back by itself when its lease ends. */
  #release(tenure: Tenure): Promise<void> {
    return this.#desk
      .release(tenure.grant, tenure.end())
      .catch((error: Error) => this.#tell(this.#terms.onError, error))
  }

  #schedule(longestMs = this.#terms.renewEveryMs): void {
    clearTimeout(this.#renewal)
    this.#hurried = longestMs === 0
    // Jitter only shortens the wait, and keeps holders that started together from renewing together.
    const waitMs = Math.min(longestMs, this.#error ? RETRY_MS : Infinity) * (1 - Math.random() / 4)
    this.#renewal = this.#desk.after(waitMs, () => void this.#upkeep())
  }

  async #upkeep(): Promise<void> {
    this.#renewal = undefined
    try {
      // A renewal that hangs must not delay the news that the lease has run out.
      clearTimeout(this.#expiry)
      this.#expiry = this.#desk.after(Math.min(this.status.expiresAt - this.#desk.now(), 864e5) + 1, () =>
        this.#report(),
      )
      if (!this.#tenure.ended) await renew(this.#terms, this.#desk, this.#tenure)
      if (this.#tenure.ended && !this.#closing) await this.#moveOn()
      this.#error = undefined
    } catch (error) {
      if (!this.#closing) this.#tell(this.#terms.onError, (this.#error = error as Error))
    }
    if (this.#closing) return
    this.#schedule()
    this.#report()
  }

  async #moveOn(): Promise<void> {
    this.#report()
    // Starting above its own last tick keeps this generator's IDs rising, whichever node it gets.
    const tenure = await takeNode(this.#terms, this.#desk, this.#backend, this.#tenure.end(), () => !this.#closing)
    if (this.#closing) return this.#release(tenure)
    this.#tenure = tenure
    this.post = tenure.post
  }

  #report(): void {
    this.#guard(() => {
      const { status } = this
      const news = `${status.state} ${status.node}`
      if (news === this.#reported) return
      this.#reported = news
      this.#tell(this.#terms.onStatus, status)
    })
  }

  #tell<News>(callback: ((news: News) => unknown) | undefined, news: News): void {
    this.#guard(() => callback?.(news))
  }

  /** A user's callback or clock that throws or rejects must not end the renewals, or the process. */
  #guard(action: () => unknown): void {
    const warn = (error: unknown): void => warnOnce('GRAUPEL_CALLBACK', `a lease callback failed: ${messageOf(error)}`)
    new Promise((resolve) => resolve(action())).catch(warn)
  }
}
