import { sha1 } from '@noble/hashes/legacy.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'
import { checkObject, checkInteger } from '../../support/check.js'
import { invalidOption, getErrorMessage, formatValue } from '../../support/errors.js'
import { checkConfirmed, storeError, UNSUPPORTED_SERVER_REMEDY, unsupportedVersionError } from '../errors.js'
import type { Grant, LeaseRequest, LeaseStore } from '../store.js'
import { explainFailure, explainTimeout, createScriptRunner, type RedisClient } from './redis-clients.js'
import { MAX_IDLE_MS, SCRIPT } from './redis-script.js'

/** Options for `redisStore`. */
export interface RedisStoreOptions {
  /** The prefix of each namespace's Redis key. Default `graupel:lease:`. */
  readonly prefix?: string | undefined
  /**
   * The startup wait: how long to wait before granting nodes in a namespace that Redis has no record of, in case the
   * namespace was lost and is not new. The default, 3,500, is the shortest safe value. 0 skips the wait, which is
   * useful in tests.
   */
  readonly rollCallMs?: number | undefined
  /**
   * Set this to `false` to use a server that does not allow `INFO` in scripts, which is otherwise an error. Without
   * `INFO`, a failover or restore that loses less than a second of writes can go undetected and cause duplicate IDs.
   * The store still uses `INFO` whenever the server allows it.
   */
  readonly info?: boolean | undefined
}

/** ioredis waits up to 5.2 s between attempts to reconnect, and node-redis up to 2.2 s. */
const RECONNECT_MS = 5500

const NO_RUN_ID_WARNING =
  'graupel cannot read the run_id of this Redis server, so a failover or restore that loses less than a second of ' +
  'writes can go undetected and cause duplicate IDs. Allow this Redis user to run INFO. If the server does not ' +
  'allow INFO in scripts, use another store, or accept this risk with redisStore(client, { info: false }).'

/** Remedies for errors that persist until the configuration changes. The errors are recognized by their messages. */
const REMEDIES: readonly [pattern: RegExp, remedy: string][] = [
  [
    /READONLY/,
    'The client is connected to a replica, which can happen after a failover, and must reconnect. If it is your own, ' +
      "set reconnectOnError for ioredis, or reconnect node-redis in the lease's onError, as in docs/guides/leases.md",
  ],
  [
    /NOPERM|no permissions|user executing the script/,
    "Redis's ACL denies this user a permission that leases need. Grant the user access to the lease key, and " +
      '+eval +evalsha +@hash +time +info, and on a cluster also +cluster|slots +cluster|info',
  ],
  [/not allowed from script|unknown (\w+ )?command/i, UNSUPPORTED_SERVER_REMEDY],
  [
    /cjson/,
    'This client is a Redis mock, such as ioredis-mock, and cannot run the lease script. Use a real server, or ' +
      'see "Testing without a server" in docs/guides/leases.md',
  ],
]

const OUTCOMES = ['granted', 'full', 'recovering', 'layout', 'yes', 'no', 'taken', 'lost']

function parseGrant(details: string[], expectsInfo: boolean): Grant {
  const [now, node, floor, token = '', noticedAt, certainAt, reach, identity, location, server] = details
  const loss = { noticedAt: Number(noticedAt), certainAt: Number(certainAt) || undefined, reach: Number(reach) }
  return {
    node: Number(node),
    floor: Number(floor),
    token,
    confirmedAt: Number(now),
    loss: loss.noticedAt > 0 ? loss : undefined,
    location,
    server,
    warning: expectsInfo && identity === 'anonymous' ? NO_RUN_ID_WARNING : undefined,
  }
}

/**
 * Creates a lease store for Redis 5 or later, which uses one hash per namespace. docs/guides/leases.md explains
 * what happens when Redis loses data.
 *
 * @param client A connected ioredis, node-redis or Upstash client or cluster. You remain responsible for closing it.
 */
export function redisStore(client: RedisClient, options: RedisStoreOptions = {}): LeaseStore {
  const send = createScriptRunner(client)
  checkObject('options', options, ['prefix', 'rollCallMs', 'info'])
  const { prefix = 'graupel:lease:', rollCallMs, info = true } = options
  if (typeof info !== 'boolean') throw invalidOption('info', 'true or false', info)
  if (typeof prefix !== 'string') throw invalidOption('prefix', 'a string', prefix)
  if (rollCallMs !== undefined) checkInteger('rollCallMs', rollCallMs, 0, 864e5)
  const scriptHash = bytesToHex(sha1(utf8ToBytes(SCRIPT)))

  async function runScript(key: string, parameters: string[]): Promise<unknown> {
    try {
      return await send('evalsha', scriptHash, key, parameters)
    } catch (error) {
      if (!getErrorMessage(error).includes('NOSCRIPT')) throw error
      return send('eval', SCRIPT, key, parameters)
    }
  }

  async function execute(operation: keyof LeaseStore, { namespace, ...request }: LeaseRequest): Promise<string[]> {
    const json = JSON.stringify({ ...request, rollCallMs: rollCallMs ?? request.recoveryMs })
    const reply = await runScript(prefix + namespace, [operation, json]).catch((error: unknown) => {
      const message = getErrorMessage(error)
      const remedy = REMEDIES.find(([pattern]) => pattern.test(message))?.[1]
      throw storeError(error, remedy ?? explainFailure(client, message))
    })
    const result = Array.isArray(reply) ? reply.map(String) : []
    if (result[0] === 'version') throw unsupportedVersionError(result[1])
    if (OUTCOMES.includes(result[0] ?? '')) return result
    throw new Error(`the Redis client returned a reply that graupel cannot parse: ${formatValue(String(reply))}`)
  }

  return {
    // At this interval, a single holder prevents the gap in requests that the script would treat as possible data loss.
    checkInMs: MAX_IDLE_MS * 0.9,
    reconnectMs: RECONNECT_MS,
    explainSilence: () => explainTimeout(client),
    async acquire(request) {
      const [outcome, ...details] = await execute('acquire', request)
      if (outcome === 'granted') return parseGrant(details, info)
      if (outcome === 'layout') return { refused: outcome, layout: details[0] ?? '' }
      return outcome === 'full' ? { refused: outcome } : { refused: 'recovering', waitMs: Number(details[0]) }
    },
    async renew(request) {
      checkConfirmed(request)
      const [outcome, confirmedAt, server] = await execute('renew', request)
      const { receipt = {} } = request
      if (outcome === 'yes') Object.assign(receipt, { confirmedAt: Number(confirmedAt), server })
      if (outcome === 'taken' || outcome === 'lost') receipt.refused = outcome
      return outcome === 'yes'
    },
    async release(request) {
      await execute('release', request)
    },
  }
}
