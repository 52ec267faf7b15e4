/// <reference lib="esnext.disposable" preserve="true" />

import { timeOutOfRange } from '../compose.js'
import { tickOf } from '../engine/engine.js'
import { generatorOf, type IdGenerator } from '../generator.js'
import { planOf } from '../layout.js'
import { chooseBackend } from '../platform/current.js'
import { Desk } from './desk.js'
import { Lease, takeNode } from './lease.js'
import { termsFrom, type LeaseOptions, type LeaseStatus } from './terms.js'

export { postgresStore, type PostgresPool, type PostgresStoreOptions } from './postgres.js'
export { redisStore, type IoRedisClient, type NodeRedisClient, type RedisStoreOptions } from './redis.js'
export type { AcquireRequest, Grant, HolderRequest, LeaseRequest, LeaseStore, Refusal } from './store.js'
export type { LeaseOptions, LeaseStatus } from './terms.js'

/** A generator on a leased node. Its `node` can change when a lease is lost and another is got. */
export interface LeasedGenerator<Field extends string = 'node'> extends IdGenerator<Field>, AsyncDisposable {
  /** How the lease stands now, for a health check. */
  readonly status: LeaseStatus
  /**
   * Stops the generator at once and frees its node. It resolves even if the store is away; the node
   * then comes back when its lease ends.
   */
  readonly close: () => Promise<void>
}

/** Getters on a prototype: as an object's own, they would slow down every call of its functions. */
class LeaseView {
  readonly #lease: Lease

  constructor(lease: Lease) {
    this.#lease = lease
  }

  get node(): number {
    return this.#lease.post.node
  }

  get status(): LeaseStatus {
    return this.#lease.status
  }
}

/**
 * Leases a node and a range of ticks from a store, and renews them in the background. The engine makes
 * no ID beyond that range, so uniqueness rests on no timer and on no agreement between clocks.
 *
 * @throws `NO_FREE_NODE`; `STATE_UNUSABLE` if the store fails; `INVALID_OPTION`, also for a namespace of
 * another layout; and what `createGenerator` throws.
 * @example
 * await using ids = await leaseGenerator({ store: redisStore(client), namespace: 'orders' })
 * ids.generate()
 */
export function leaseGenerator<Field extends string = 'node'>(
  options: LeaseOptions<Field>,
): Promise<LeasedGenerator<Field>>
export async function leaseGenerator(options: LeaseOptions<string>): Promise<LeasedGenerator<string>> {
  const terms = termsFrom(options)
  const { settings, rules } = terms
  const backend = chooseBackend(settings.engine)
  // The engine's own clock, which fake timers may not reach.
  const desk = new Desk(terms, settings.clock ?? backend.counter(rules).now)
  if (desk.tickIn(0) < 0 || desk.tickIn(0) > tickOf(rules.end - 1n, rules)) {
    throw timeOutOfRange('the clock reads', desk.now(), planOf(settings.layout))
  }
  const lease = new Lease(terms, desk, backend, await takeNode(terms, desk, backend, 0, () => true))
  const { node: _, ...calls } = generatorOf(lease)
  const close = (): Promise<void> => lease.close()
  // Node 20 before 20.4 has no such symbol, and compilers then use the registered one.
  const dispose = { [Symbol.asyncDispose ?? Symbol.for('Symbol.asyncDispose')]: close } as unknown as AsyncDisposable
  return Object.freeze(Object.assign(new LeaseView(lease), calls, { close }, dispose))
}
