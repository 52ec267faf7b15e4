/// <reference lib="esnext.disposable" preserve="true" />

import { timeOutOfRange } from '../id/compose.js'
import { isTickInLayout } from '../engine/engine.js'
import { getSignal, type IdGenerator } from '../generator/generator.js'
import { getBitPlan } from '../id/layout.js'
import { StoreClient } from './store-client.js'
import { Lease } from './lease.js'
import { acquireNode } from './acquire-node.js'
import { resolveLeaseSettings, type LeaseOptions, type LeaseStatus } from './options.js'

export { mysqlStore, type MysqlPool, type MysqlStoreOptions } from './stores/mysql.js'
export { postgresStore, type PostgresStoreOptions } from './stores/postgres.js'
export type { PostgresClient, PostgresPool } from './stores/postgres-clients.js'
export { redisStore, type RedisStoreOptions } from './stores/redis.js'
export type { IoRedisClient, NodeRedisClient, UpstashClient } from './stores/redis-clients.js'
export type { AcquireRequest, Grant, HolderRequest, LeaseRequest, LeaseStore, Loss, Receipt, Refusal } from './store.js'
export type { LeaseOptions, LeaseStatus } from './options.js'

/** Options for `LeasedGenerator.ready`. */
export interface ReadyOptions {
  /** Cancels the wait. The promise then rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined
}

/** A generator whose node is leased from a store. `node` can change if the lease is lost and then replaced. */
export interface LeasedGenerator<Field extends string = string> extends IdGenerator<Field>, AsyncDisposable {
  /** The current status of the lease, for use in a health check. */
  readonly status: LeaseStatus
  /**
   * Resolves when the generator can issue an ID, and renews the lease immediately if it has expired. The promise stays
   * pending during a store outage, so pass a `signal` if the caller needs a timeout.
   *
   * @throws The signal's reason, or `LEASE_EXPIRED` if the generator is closed.
   * @example
   * await ids.ready({ signal: AbortSignal.timeout(5000) })
   */
  readonly ready: (options?: ReadyOptions) => Promise<void>
  /**
   * Stops the generator immediately, releases its node, and closes the connection to a store that was given as a URL.
   * The promise resolves even if the store is unreachable, in which case the node becomes free when its lease expires.
   */
  readonly close: () => Promise<void>
}

/**
 * Creates a generator that leases a node and a range of ticks from a store, and renews the lease in the background. The
 * generator never issues an ID outside that range, so uniqueness does not depend on timers or synchronized clocks.
 *
 * @throws `NO_FREE_NODE` if no node is available; `STATE_UNUSABLE` if the store fails; `INVALID_OPTION` if an option is
 * invalid or the namespace uses another layout; the reason of an aborted `signal`; and any error that `createGenerator`
 * throws.
 * @example
 * await using ids = await leaseGenerator({ store: process.env.DATABASE_URL, namespace: 'orders' })
 * ids.generate()
 */
export function leaseGenerator<Field extends string = 'node'>(
  options: LeaseOptions<Field>,
): Promise<LeasedGenerator<Field>>
export async function leaseGenerator(options: LeaseOptions<string>): Promise<LeasedGenerator<string>> {
  const settings = await resolveLeaseSettings(options)
  const client = new StoreClient(settings, 'awaited', getSignal({ signal: options.signal }))
  if (!isTickInLayout(settings.tickAfter(0), settings.engineOptions))
    throw timeOutOfRange('the clock reads', settings.now(), getBitPlan(settings.generator.layout))
  const leased = await acquireNode(client, 0).catch((error: unknown) => {
    settings.disconnect?.()
    throw error
  })
  return Object.freeze(Lease.start(settings, leased))
}
