// Adapters for the Redis clients that `redisStore` accepts. They differ only in how they pass a script's key and
// arguments.

import { invalidClient } from '../errors.js'

/** The methods that `redisStore` needs from an ioredis client or cluster. */
export interface IoRedisClient {
  eval(script: string, keyCount: number, ...keysAndArguments: string[]): Promise<unknown>
  evalsha(sha: string, keyCount: number, ...keysAndArguments: string[]): Promise<unknown>
}

/** The methods that `redisStore` needs from a node-redis client or cluster. */
export interface NodeRedisClient {
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>
  evalSha(sha: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>
}

/** The methods that `redisStore` needs from an `@upstash/redis` client. */
export interface UpstashClient {
  eval(script: string, keys: string[], parameters: string[]): Promise<unknown>
  evalsha(sha: string, keys: string[], parameters: string[]): Promise<unknown>
  createScript(script: string): unknown
}

export type RedisClient = IoRedisClient | NodeRedisClient | UpstashClient

/** `script` is the script's text for `eval`, and its hash for `evalsha`. */
type RunScript = (command: 'eval' | 'evalsha', script: string, key: string, parameters: string[]) => Promise<unknown>

export function createScriptRunner(client: RedisClient): RunScript {
  if (typeof client?.eval !== 'function')
    throw invalidClient('client', 'an ioredis, node-redis or @upstash/redis client', client)
  return (command, script, key, parameters) => {
    if ('evalSha' in client)
      return client[command === 'eval' ? 'eval' : 'evalSha'](script, { keys: [key], arguments: parameters })
    if ('createScript' in client) return client[command](script, [key], parameters)
    return client[command](script, 1, key, ...parameters)
  }
}

const NOT_CONNECTED_HINT =
  "The client is not connected to Redis, which may be down or at another address. See the client's error event for the reason"
const IOREDIS_HINT = 'The connection may be unresponsive. Set socketTimeout, so that ioredis replaces such connections'
/** The `socketTimeout` of node-redis does not help: every write restarts it, and by default it prevents reconnecting. */
const NODE_REDIS_HINT =
  "The connection may be unresponsive. Reconnect node-redis in the lease's onError, as in docs/guides/leases.md"

function isConnected(client: RedisClient): boolean {
  const { status = 'ready', isReady = true } = client as { status?: unknown; isReady?: unknown }
  return status === 'ready' && !!isReady
}

/**
 * ioredis and node-redis queue commands while they are disconnected, so a lost connection shows up only as a timeout.
 */
export function explainTimeout(client: RedisClient): string | undefined {
  if ('createScript' in client) return undefined
  if (!isConnected(client)) return NOT_CONNECTED_HINT
  return 'evalSha' in client ? NODE_REDIS_HINT : IOREDIS_HINT
}

/** A client can give up before the lease's timeout does. By default, node-redis 6 does so after 5 s. */
export function explainFailure(client: RedisClient, message: string): string | undefined {
  return !isConnected(client) || /timed out/.test(message) ? explainTimeout(client) : undefined
}
