import { setTimeout as delay } from 'node:timers/promises'
import { refuseNodeVariable } from '../generator/node-variable.js'
import { defaultLayout } from '../index.js'
import { leaseGenerator, type LeasedGenerator } from '../lease/index.js'
import { readVariable } from '../support/environment.js'
import { getErrorCode, getErrorMessage, invalidOption } from '../support/errors.js'

/** A database often starts beside the application. */
const RETRY_FOR_MS = 30_000
const RETRY_EVERY_MS = 250

/**
 * Matches the codes and messages of a server that cannot be reached, has dropped the connection, or is starting up.
 * 57P01 and 57P03 are PostgreSQL's codes for a shutdown and a start. A Unix socket that is missing gives ENOENT.
 */
const UNREACHABLE =
  /^(ECONN\w+|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|E\w+UNREACH|EPIPE|57P0[13]|PROTOCOL_CONNECTION_LOST|ER_SERVER_SHUTDOWN)$|^(Connection (terminated|is closed)|LOADING|connect ENOENT)/

function isUnreachable(error: unknown): boolean {
  const { cause } = error as Error
  return UNREACHABLE.test(getErrorCode(cause) ?? '') || UNREACHABLE.test(getErrorMessage(cause))
}

function readNodes(maxNodes: number): [number, number] | undefined {
  const text = readVariable('GRAUPEL_LEASE_NODES')
  if (text === undefined) return undefined
  const [first = NaN, last = NaN] = /^\s*(\d+)\s*-\s*(\d+)\s*$/.exec(text)?.slice(1).map(Number) ?? []
  if (first <= last && last < maxNodes) return [first, last]
  throw invalidOption('GRAUPEL_LEASE_NODES', `a range such as 512-767, of nodes from 0 to ${maxNodes - 1}`, text)
}

export async function leaseFromVariables(url: string): Promise<LeasedGenerator> {
  refuseNodeVariable('GRAUPEL_LEASE_URL')
  const namespace = readVariable('GRAUPEL_LEASE_NAMESPACE')?.trim()
  // An empty variable is an error rather than unset, because it usually comes from a template that failed.
  if (!url.trim()) throw invalidOption('GRAUPEL_LEASE_URL', 'the URL of a PostgreSQL, Redis or MySQL server', url)
  if (namespace === '') throw invalidOption('GRAUPEL_LEASE_NAMESPACE', 'a name', namespace)
  const layout = defaultLayout()
  const options = { store: url, layout, namespace, nodes: readNodes(layout.maxNodes) }
  for (const deadline = performance.now() + RETRY_FOR_MS; ; await delay(RETRY_EVERY_MS)) {
    try {
      return await leaseGenerator(options)
    } catch (error) {
      if (!isUnreachable(error) || performance.now() > deadline) throw error
    }
  }
}
