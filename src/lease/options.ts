import { checkInteger } from '../support/check.js'
import { preciseWallMs } from '../engine/clock.js'
import type { EngineOptions } from '../engine/engine.js'
import { selectAddon } from '../generator/host.js'
import { tickAt } from '../id/time.js'
import { invalidOption } from '../support/errors.js'
import {
  checkOptions,
  OPTION_KEYS,
  toEngineOptions,
  resolveSettings,
  type GeneratorOptions,
  type GeneratorSettings,
} from '../generator/options.js'
import { invalidClient } from './errors.js'
import type { LeaseStore } from './store.js'
import { createUrlStore } from './stores/url.js'

/** The status of a lease. */
export interface LeaseStatus {
  /**
   * - `held`: the lease is valid, and the last renewal succeeded.
   * - `at-risk`: the generator still issues IDs, but the last renewal failed.
   * - `expired`: generating an ID throws `LEASE_EXPIRED`, or the `CLOCK_BEHIND` error in `error`. The generator
   *   recovers automatically.
   * - `closed`: the generator was closed, and generating an ID always throws `LEASE_EXPIRED`.
   */
  readonly state: 'held' | 'at-risk' | 'expired' | 'closed'
  /** The leased node, or the most recent one if the lease has ended. */
  readonly node: number
  /** When the granted range of ticks ends, in Unix ms on this machine's clock. */
  readonly expiresAt: number
  /**
   * The error from the last store request, until a request succeeds, or `CLOCK_BEHIND` if the clock is too far behind.
   */
  readonly error: Error | undefined
  /**
   * Where the lease records are stored: the full Redis key, or the database and table. All processes that share a
   * namespace must report the same location.
   */
  readonly location?: string | undefined
  /**
   * An opaque name for the server that last confirmed the lease. It changes after a restart, a failover or data loss.
   * If processes that share a namespace keep reporting different names, they are using different servers. Without
   * `INFO`, a Redis server has the same name as a server that was loaded with a copy of its data.
   */
  readonly server?: string | undefined
}

/** Options for `leaseGenerator`. They include all of `createGenerator`'s options except `node`. */
export interface LeaseOptions<Field extends string = string> extends Omit<GeneratorOptions<Field>, 'node'> {
  /**
   * The store that records the leases: a `postgres:`, `postgresql:`, `redis:`, `rediss:` or `mysql:` URL, the result of
   * `redisStore`, `postgresStore` or `mysqlStore`, or a custom `LeaseStore`. A URL needs `pg`, `ioredis` or `mysql2`.
   */
  readonly store: LeaseStore | string
  /** A lease needs no state folder, so it uses one only if this option names it. It ignores `GRAUPEL_STATE_DIR`. */
  readonly stateDir?: string | false | undefined
  /**
   * Generators whose IDs must not collide have to use the same namespace. The name can be any string of 1 to 256
   * characters. Default `default`.
   */
  readonly namespace?: string | undefined
  /**
   * How long the store can be unreachable before generating an ID throws. This is also how long the node of a crashed
   * process stays leased. Default 30,000.
   */
  readonly ttlMs?: number | undefined
  /** The inclusive range of nodes to lease from. Default: the upper half of the nodes, such as 512 to 1023. */
  readonly nodes?: readonly [first: number, last: number] | undefined
  /** The timeout for each store request. Default: a fifth of `ttlMs`, and at least 5,000 when acquiring a node. */
  readonly timeoutMs?: number | undefined
  /** Cancels `leaseGenerator`, which then rejects with the signal's reason. It has no effect once a node is leased. */
  readonly signal?: AbortSignal | undefined
  /** Called whenever the lease's `state` or `node` changes. It is not called for the initial lease. */
  readonly onStatus?: ((status: LeaseStatus) => void) | undefined
  /**
   * Called when a background request fails, and when the node is taken before its lease expires. The generator retries
   * automatically.
   */
  readonly onError?: ((error: Error) => void) | undefined
}

/** Validated lease options, with defaults applied. */
export interface LeaseSettings extends Pick<LeaseOptions, 'onStatus' | 'onError'> {
  readonly store: LeaseStore
  /** Closes the connection of a store that was given as a URL. The next request opens a new one. */
  readonly disconnect: (() => void) | undefined
  readonly generator: GeneratorSettings
  readonly now: () => number
  /** Returns the tick that the clock will be in `aheadMs` from now. */
  readonly tickAfter: (aheadMs: number) => number
  /** The engine options for node 0. Read only the values that are the same for all nodes. */
  readonly engineOptions: EngineOptions
  readonly namespace: string
  readonly layout: string
  readonly nodes: readonly [number, number]
  /** How long each renewal lasts: `ttlMs`, plus the renewal interval, plus the store's time to reconnect. */
  readonly grantMs: number
  readonly renewEveryMs: number
  readonly renewTimeoutMs: number
  readonly acquireTimeoutMs: number
}

const LEASE_KEYS = ['store', 'namespace', 'ttlMs', 'nodes', 'timeoutMs', 'signal', 'onStatus', 'onError']
/** This is the renewal interval of the shortest lease. */
const MIN_CHECK_IN_MS = 10

function resolveNodeRange(nodes: unknown, maxNodes: number): [number, number] {
  if (nodes === undefined && maxNodes === 1)
    throw invalidOption("the layout's number of nodes", 'at least 2 to lease a node', maxNodes)
  if (nodes === undefined) return [maxNodes / 2, maxNodes - 1]
  if (!Array.isArray(nodes) || nodes.length !== 2) throw invalidOption('nodes', 'a range such as [512, 767]', nodes)
  const first = checkInteger('nodes[0]', nodes[0], 0, maxNodes - 1)
  return [first, checkInteger('nodes[1]', nodes[1], first, maxNodes - 1)]
}

function checkStore(store: LeaseStore): void {
  if (!(['acquire', 'renew', 'release'] as const).every((method) => typeof store?.[method] === 'function')) {
    throw invalidClient('store', 'a URL, or a store such as the result of postgresStore', store)
  }
  const { checkInMs = Infinity, reconnectMs = 0 } = store
  if (typeof checkInMs !== 'number' || !(checkInMs >= MIN_CHECK_IN_MS))
    throw invalidOption('store.checkInMs', `a number from ${MIN_CHECK_IN_MS} up`, checkInMs)
  if (typeof reconnectMs !== 'number' || !(reconnectMs >= 0))
    throw invalidOption('store.reconnectMs', 'a number from 0 up', reconnectMs)
}

export async function resolveLeaseSettings(leaseOptions: LeaseOptions<string>): Promise<LeaseSettings> {
  checkOptions(leaseOptions, [...LEASE_KEYS, ...OPTION_KEYS.filter((key) => key !== 'node')])
  const { namespace = 'default', ttlMs = 30_000, nodes, timeoutMs, onStatus, onError, stateDir = false } = leaseOptions
  const { store, disconnect } =
    typeof leaseOptions.store === 'string' ? await createUrlStore(leaseOptions.store) : { store: leaseOptions.store }
  checkStore(store)
  if (typeof namespace !== 'string' || !namespace || namespace.length > 256)
    throw invalidOption('namespace', 'a string of 1 to 256 characters', namespace)
  for (const [name, callback] of Object.entries({ onStatus, onError })) {
    if (callback !== undefined && typeof callback !== 'function') throw invalidOption(name, 'a function', callback)
  }
  checkInteger('ttlMs', ttlMs, 100, 864e5)
  if (timeoutMs !== undefined) checkInteger('timeoutMs', timeoutMs, 1, 864e5)

  const options = Object.fromEntries(Object.entries(leaseOptions).filter(([key]) => !LEASE_KEYS.includes(key)))
  // Explicit values stop `resolveSettings` from reading GRAUPEL_NODE and GRAUPEL_STATE_DIR.
  const requested = resolveSettings({ ...options, node: 0, stateDir })
  // Borrowing up to the ceiling would make a healthy lease look expired, so it is limited to half of `ttlMs`.
  const generator = {
    ...requested,
    behaviour: { ...requested.behaviour, borrowUs: Math.min(requested.behaviour.borrowUs, ttlMs * 500) },
  }
  const engineOptions = toEngineOptions(generator, 0)
  // The lease must read the same clock as the engine, which fake timers may not affect.
  const engineClock = selectAddon(generator)?.now ?? preciseWallMs
  const now = generator.clock ?? engineClock
  const renewEveryMs = Math.min(Math.ceil(ttlMs / 10), store.checkInMs ?? Infinity)
  return {
    store,
    disconnect,
    onStatus,
    onError,
    generator,
    engineOptions,
    now,
    tickAfter: (aheadMs) => tickAt(now() + aheadMs, engineOptions).tick,
    // The name uses JSON escapes, because PostgreSQL text cannot contain NUL and UTF-8 cannot encode a lone surrogate.
    namespace: JSON.stringify(namespace).slice(1, -1),
    // This string is stored, so its format must not change. It omits field names and the timestamp's width, because
    // they do not affect the value of an ID.
    layout: `epoch=${engineOptions.epoch} tickUs=${engineOptions.tickUs} timestamp=@${engineOptions.timestampShift} sequence=${engineOptions.sequenceBits}@${engineOptions.sequenceShift}`,
    nodes: resolveNodeRange(nodes, generator.layout.maxNodes),
    grantMs: ttlMs + renewEveryMs + Math.min(Math.ceil(ttlMs / 5), store.reconnectMs ?? 0),
    renewEveryMs,
    renewTimeoutMs: timeoutMs ?? Math.max(Math.ceil(ttlMs / 5), 250),
    acquireTimeoutMs: timeoutMs ?? Math.max(Math.ceil(ttlMs / 5), 5000),
  }
}
