// The errors that several stores and their clients have in common.

import { formatValue, getErrorMessage, GraupelError } from '../support/errors.js'
import { RECORD_VERSION, type HolderRequest } from './store.js'

/** Says what kind of thing was passed. Its contents are left out, because a URL or settings can include a password. */
function describeKind(value: unknown): string {
  if (typeof value === 'string') return 'a string'
  if (Object(value) !== value) return formatValue(value)
  if (typeof value === 'function') return 'a function or a class'
  const className = (Object.getPrototypeOf(value) as object | null)?.constructor?.name
  if (className === 'Promise') return 'a promise, so await it first'
  if (className && className !== 'Object') return `an instance of ${className}`
  const keys = Object.keys(value as object).slice(0, 5)
  return keys.length > 0 ? `a plain object with the keys ${keys.map(formatValue).join(', ')}` : 'an empty object'
}

/** Like `invalidOption`, but for a client or a store, which that function would show as `[object Object]`. */
export function invalidClient(name: string, expected: string, actual: unknown): GraupelError {
  return new GraupelError('INVALID_OPTION', `${name} must be ${expected}, but is ${describeKind(actual)}`)
}

export function unsupportedClient(store: string, name: string, remedy: string): GraupelError {
  return new GraupelError('INVALID_OPTION', `${store} cannot use ${name}; ${remedy}`)
}

/** Each entry has a property that identifies an unsupported client, the name of that client, and the remedy. */
export function refuseKnownClients(store: string, client: unknown, known: [string, string, string][]): void {
  for (const [property, name, remedy] of known)
    if (Object(client)[property]) throw unsupportedClient(store, name, remedy)
}

/** These parts of a message can have a password: a URL's user, and the arguments of a command that Redis rejects. */
const CREDENTIALS = /(?<=:\/\/)\S+(?=@)|(?<=with args beginning with: ).+/g

/**
 * Wraps a client's error. The cause is a copy with only the name, message and codes, because a client may attach its
 * settings or the failed command to an error, and both can include a password.
 */
export function storeError(error: unknown, remedy?: string): GraupelError {
  if (error instanceof GraupelError) return error
  const { name = 'Error', code, errno } = Object(error) as Partial<NodeJS.ErrnoException>
  const message = String(getErrorMessage(error)).replace(CREDENTIALS, '***')
  const cause = Object.assign(new Error(message), { name }, code && { code }, errno && { errno })
  // When a host name has several addresses, a refused connection produces an error with a code but an empty message.
  // The timeout error of node-redis 5 has neither, so only its class describes it.
  const problem = `the lease store failed: ${message || code || Object(error).constructor.name}`
  return new GraupelError('STATE_UNUSABLE', remedy ? `${problem.replace(/\.$/, '')}. ${remedy}` : problem, { cause })
}

/** A holder without `confirmedAt` could not split the sequence, so its IDs could repeat after data loss. */
export function checkConfirmed(request: HolderRequest): asserts request is HolderRequest & { confirmedAt: number } {
  if (request.confirmedAt !== undefined) return
  const remedy = 'A store that wraps another must pass on its requests and grants whole'
  throw new GraupelError('INVALID_OPTION', `a renewal has no confirmedAt. ${remedy}`)
}

/** The remedy for a server that speaks a store's protocol, but lacks a command or function that the store calls. */
export const UNSUPPORTED_SERVER_REMEDY =
  'This server does not support leases, because it lacks or blocks a command or function that they need. Keep the ' +
  'leases on another server; see "Hosted services" in docs/guides/leases.md'

export function unsupportedVersionError(version: unknown): GraupelError {
  const problem = `the namespace has lease records of format version ${String(version)}`
  return new GraupelError(
    'STATE_UNUSABLE',
    `${problem}, but this version of graupel only reads version ${RECORD_VERSION}; upgrade graupel`,
  )
}

export function inTransactionError(): GraupelError {
  const problem = "the lease store's connection is inside a transaction, where a rollback would undo a renewal"
  return new GraupelError('STATE_UNUSABLE', `${problem}. Give the store a pool or a dedicated connection`)
}
