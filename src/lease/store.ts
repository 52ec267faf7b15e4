/** The record format version of the built-in stores. docs/internals/leases.md describes the formats. */
export const RECORD_VERSION = 1

/** The fields that every store request has. All ticks are in the namespace's layout. */
export interface LeaseRequest {
  /**
   * A non-empty string without control characters or lone surrogates. It is user data, so pass it as a query parameter
   * and never concatenate it into a query.
   */
  readonly namespace: string
  /** A description of the ID layout. The store must keep the first layout that it receives for a namespace. */
  readonly layout: string
  /** How long the lease lasts from now, measured on the store's clock. */
  readonly ttlMs: number
  /** The current tick on the caller's clock. */
  readonly tick: number
  /**
   * The maximum number of ticks by which a ceiling can exceed `tick`, including a margin for clock skew. After data
   * loss, this gives an upper bound for the lost ceilings.
   */
  readonly reach: number
  /** The recovery wait. A store that reports a `Loss` must not grant any node for this long after the loss. */
  readonly recoveryMs: number
}

/** The request for `LeaseStore.acquire`. */
export interface AcquireRequest extends LeaseRequest {
  /** An identifier that is unique to this attempt. */
  readonly owner: string
  /** The inclusive range of nodes to choose from. */
  readonly nodes: readonly [first: number, last: number]
  /** The node to try first. If it is not free, the store should try the following nodes in turn. */
  readonly start: number
  /**
   * The store must skip nodes whose ceiling is above this tick, because they are too far ahead of the caller's clock.
   */
  readonly maxFloor: number
}

/**
 * The most recent data loss that a store has detected or suspects. Times are Unix ms on the store's clock. Each store
 * detects the three signs of data loss in its own way:
 *
 * - The namespace is missing.
 * - The server is not the one recorded in the namespace, or has been promoted to primary since it was recorded.
 * - A holder's record is missing, or is older than the holder's lease.
 */
export interface Loss {
  /**
   * When the store noticed the loss. A new namespace also counts, because it cannot be distinguished from a lost one.
   */
  readonly noticedAt: number
  /** When the store was last certain that it had lost data. Undefined if every loss was only suspected. */
  readonly certainAt?: number | undefined
  /** The largest request `reach` that the store has on record for the namespace. */
  readonly reach: number
}

/** A node that a store has granted. A store that never loses a write only needs to set `node`, `floor` and `token`. */
export interface Grant {
  readonly node: number
  /** The first tick that the new owner may use. It is the node's ceiling at the time of the grant. */
  readonly floor: number
  /** Identifies the owner in `renew` and `release` requests. A store can use the request's `owner` as the token. */
  readonly token: string
  /** The time of the grant, in Unix ms on the store's clock. Setting it enables the protection against data loss. */
  readonly confirmedAt?: number | undefined
  readonly loss?: Loss | undefined
  /** Where the lease records are stored, as reported by the server. */
  readonly location?: string | undefined
  /** An opaque name that tells this server from any other. It is only shown in the lease's status. */
  readonly server?: string | undefined
  /**
   * Describes data loss that the store cannot detect in its current configuration, and how to fix that. The generator
   * emits it as a process warning.
   */
  readonly warning?: string | undefined
}

/** The reason that a store did not grant a node. */
export type Refusal =
  /** Every node is either leased or has a ceiling above `maxFloor`. */
  | { readonly refused: 'full' }
  /** The store is recovering from possible data loss. The caller retries, using `waitMs` as a hint if it is set. */
  | { readonly refused: 'recovering'; readonly waitMs?: number }
  /** The namespace uses a different layout, which is given in `layout`. */
  | { readonly refused: 'layout'; readonly layout: string }

/** The request for `LeaseStore.renew` and `LeaseStore.release`. */
export interface HolderRequest extends LeaseRequest {
  readonly node: number
  readonly token: string
  /** The lease ceiling: the first tick that the owner will not use. */
  readonly ceiling: number
  /**
   * When the store last confirmed this lease. It is set only if the grant had a `confirmedAt`. The holder sends it
   * because the store may have lost its own record.
   */
  readonly confirmedAt?: number | undefined
  /** The store fills this in before `renew` resolves. It is not a callback, so that the request can be cloned. */
  readonly receipt?: Receipt | undefined
}

/** Details that a store can report about a renewal, in addition to whether it succeeded. */
export interface Receipt {
  /** On success, the time of the renewal on the store's clock. */
  confirmedAt?: number
  /** On success, the current value of `Grant.server`. */
  server?: string | undefined
  /**
   * On refusal, the reason. `taken` means that the node was granted to a later owner. `lost` means that the lease has
   * expired and the store may have lost data since the last confirmation.
   */
  refused?: 'taken' | 'lost'
}

/**
 * Records an owner, an expiry time and a ceiling for each node of a namespace. Each operation must be atomic, and must
 * be durable before its promise resolves. The store must keep a node's ceiling after the lease ends.
 */
export interface LeaseStore {
  /** Grants a node that has no owner or whose lease has expired. It does not change the node's ceiling. */
  acquire(request: AcquireRequest): Promise<Grant | Refusal>
  /**
   * If `token` still owns the node, extends the lease, raises the ceiling to at least `ceiling` and resolves to true.
   * This also applies to an expired lease, with one exception: a store that reports data loss must refuse an expired
   * lease if it has noticed a loss since `confirmedAt`, because a later owner's record may have been lost.
   */
  renew(request: HolderRequest): Promise<boolean>
  /** If `token` still owns the node, frees the node and sets its ceiling to `ceiling`. */
  release(request: HolderRequest): Promise<void>
  /** The longest interval that holders may leave between renewals. It must be at least 10. */
  readonly checkInMs?: number
  /** How long the store's client may need to reconnect after an outage. Leases are extended to allow for this. */
  readonly reconnectMs?: number
  /** Returns the likely cause of a request timeout and its remedy. The text is appended to the error message. */
  explainSilence?(): string | undefined
}

/**
 * Picks one of the first 1,024 nodes in the range. Without that limit, a layout with many nodes would add a record to
 * the store almost every time a process starts.
 */
export function pickRandomNode([first, last]: AcquireRequest['nodes']): number {
  return first + Math.floor(Math.random() * Math.min(last - first + 1, 1024))
}
