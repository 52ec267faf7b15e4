// The logic that the SQL stores share. Each step is a single statement that checks its own preconditions. No session
// state is used, so the stores work behind a transaction pooler, and a client that is paused between two steps holds no
// lock.
//
// A write counts only after a later read has found it committed, on the server that is recorded in the namespace row.

import { checkInteger } from '../../support/check.js'
import { monotonicMs } from '../../support/clock.js'
import { GraupelError } from '../../support/errors.js'
import { checkConfirmed, storeError, unsupportedVersionError } from '../errors.js'
import { RECOVERY_MS } from '../split.js'
import { pickRandomNode, RECORD_VERSION } from '../store.js'
import type { AcquireRequest, Grant, HolderRequest, LeaseRequest, LeaseStore, Refusal } from '../store.js'

/** Options that all SQL stores accept. */
export interface SqlStoreOptions {
  /** The name of the lease table, which is created if it does not exist. Default `graupel_leases`. */
  readonly table?: string | undefined
  /**
   * The startup wait: how long to wait before granting nodes in a namespace that the table has no record of, in case
   * the namespace was lost and is not new. The default, 3,500, is both the maximum and the only safe value. 0 skips the
   * wait, which is useful in tests.
   */
  readonly rollCallMs?: number | undefined
}

/** The `node` value of the namespace row, which holds the namespace's metadata. */
export const NAMESPACE_NODE = -1
/** This is shorter than the confirmation window in split.ts, so that a connected holder keeps the whole sequence. */
const CHECK_IN_MS = 2000
/** A pool reconnects on its next query, and a failed renewal is retried within this time. */
const RECONNECT_MS = 1000
/** If the recorded time of a loss is more than this far in the future, the server's clock has been set back. */
const CLOCK_TOLERANCE_MS = 1000

/** The longest time to wait before recreating rows that have disappeared, in case a restore is in progress. */
const MAX_RESTORE_WAIT_MS = 15_000
const MAX_ATTEMPTS = 200

/**
 * Values are text, because all clients return text the same way. Column names are single words, because some clients
 * convert the case of longer names.
 */
export type Row = Partial<Record<string, string | null>>

/** The values in the namespace row that can change. Times are Unix ms on the server's clock. */
interface NamespaceMetadata {
  /** Identifies the server process and the table. A restart, a failover or a restore changes it. */
  readonly server: string
  /** The time of the most recent sign of data loss, or 0. */
  readonly noticedAt: number
  readonly reach: number
}

/** The operations that each SQL dialect implements. */
interface LeaseTable {
  /** The likely cause of a timeout with this dialect's clients, and the remedy. */
  readonly timeoutHint: string
  isMissingTableError(error: unknown): boolean
  create(): Promise<unknown>
  /**
   * Reads these committed values in one statement:
   *
   * - From the namespace row: `version`, `layout`, `known` (the recorded server identity), `noticed` (the time of the
   *   last sign of data loss) and `reach`.
   * - From the node's row: `owner`, `expires` and `ceiling`.
   * - From the server: `now`, `server` (the current server identity) and `location`.
   */
  read(namespace: string, node: number): Promise<Row | undefined>
  insertNamespace(request: LeaseRequest): Promise<unknown>
  /** A compare-and-swap, which does nothing if data loss has been recorded since `expectedNoticedAt` was read. */
  updateNamespace(namespace: string, metadata: NamespaceMetadata, expectedNoticedAt: number): Promise<unknown>
  /** Tries to lease the first free node from `start` on, among those whose ceiling is at most `maxFloor`. */
  acquire(request: AcquireRequest): Promise<number | 'full' | 'lost-race'>
  extend(request: HolderRequest): Promise<unknown>
  /** Rewrites a holder's row if the row is missing or contains a lease that expired before `confirmedAt`. */
  restore(request: HolderRequest, confirmedAt: number): Promise<unknown>
  release(request: HolderRequest): Promise<unknown>
}

export const describePermissionFix = (table: string): string =>
  `This user needs SELECT, INSERT and UPDATE on ${table}. If that table does not exist, have an administrator ` +
  'create it, with the SQL under "Stores" in docs/guides/leases.md'

/** Runs a statement, and runs it again while the server rolls it back because of a conflicting write. */
export async function runStatement<Result>(
  send: () => Promise<Result>,
  isConflict: (error: unknown) => boolean,
  findRemedy: (error: unknown) => string | undefined,
): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await send()
    } catch (error) {
      const remedy = findRemedy(error)
      if (remedy) throw storeError(error, remedy)
      if (!isConflict(error) || attempt === MAX_ATTEMPTS) throw error
    }
  }
}

function multipleServersError(): GraupelError {
  const problem =
    'the lease table receives writes on more than one server, as in a Galera cluster or behind a load balancer'
  return new GraupelError(
    'STATE_UNUSABLE',
    `${problem}, and each change of server looks like a failover. Connect every process's lease store to the same server`,
  )
}

/** Thrown when rows that existed earlier have disappeared and it is too early to recreate them. */
class PossibleRestoreError extends Error {
  override readonly message =
    "the lease table or this namespace's rows have disappeared. graupel waits a few seconds before recreating them, " +
    'in case a restore is in progress'
}

interface SeenNamespace {
  /** The most recent server identity that matched the identity recorded in the namespace row. */
  readonly server: string
  /** When the namespace was first found to be missing after that, on the monotonic clock. */
  missingSince?: number
}

export function sqlStore({ rollCallMs }: SqlStoreOptions, table: LeaseTable): LeaseStore {
  if (rollCallMs !== undefined) checkInteger('rollCallMs', rollCallMs, 0, RECOVERY_MS)

  const seenNamespaces = new Map<string, SeenNamespace>()

  /** A restore drops, creates and fills the table, and fails if a lease holder creates the table or a row first. */
  function throwIfRestorePossible({ namespace, ttlMs }: LeaseRequest): void {
    const seen = seenNamespaces.get(namespace)
    if (!seen || rollCallMs === 0) return
    seen.missingSince ??= monotonicMs()
    if (monotonicMs() - seen.missingSince < Math.min(ttlMs / 2, MAX_RESTORE_WAIT_MS)) throw new PossibleRestoreError()
  }

  function ignoreMissingTable(error: unknown): undefined {
    if (!table.isMissingTableError(error)) throw error
  }

  /**
   * Returns the time of the most recent sign of data loss (see `Loss`). If a holder has found its row lost,
   * `lostRowConfirmedAt` is when that row was last confirmed.
   */
  function computeLossTime(row: Row, { recoveryMs }: LeaseRequest, lostRowConfirmedAt = -1): number {
    const now = Number(row.now)
    const noticedAt = Number(row.noticed)
    // A row without a server identity is new, or was written by release 0.1.0. A startup wait that is shorter than
    // `recoveryMs` is implemented by backdating the loss.
    if (!row.known) return rollCallMs === 0 ? 0 : now - Math.max(recoveryMs - (rollCallMs ?? recoveryMs), 0)
    // Each holder that reconnects reports the same data loss again. Only the first report starts the recovery wait.
    const isNewLoss = row.known !== row.server || noticedAt <= lostRowConfirmedAt
    return isNewLoss || noticedAt > now + CLOCK_TOLERANCE_MS ? now : noticedAt
  }

  /** Reads first, so that the database user needs the CREATE privilege only if the table is missing. */
  async function readOrCreate(request: LeaseRequest, node: number): Promise<Row | undefined> {
    let tableIsMissing = false
    const row = await table.read(request.namespace, node).catch((error: unknown) => {
      tableIsMissing = true
      return ignoreMissingTable(error)
    })
    if (row) return row
    throwIfRestorePossible(request)
    if (tableIsMissing) await table.create()
    await table.insertNamespace(request)
    return undefined
  }

  /** Reads the node's row and the namespace row, after recording any new sign of data loss in the namespace row. */
  async function readAndDetectLoss(request: LeaseRequest, node: number, lostRowConfirmedAt?: number): Promise<Row> {
    const { namespace, layout } = request
    for (let attempt = 0; attempt < 10; attempt++) {
      const previousServer = seenNamespaces.get(namespace)?.server
      const row = await readOrCreate(request, node)
      if (!row) continue
      if (Number(row.version) > RECORD_VERSION) throw unsupportedVersionError(row.version)
      const server = String(row.server)
      if (row.known === server) seenNamespaces.set(namespace, { server })
      const noticedAt = computeLossTime(row, request, lostRowConfirmedAt)
      const reach = Math.max(Number(row.reach), request.reach)
      const upToDate = row.known === server && noticedAt === Number(row.noticed) && reach === Number(row.reach)
      if (upToDate || row.layout !== layout) return row
      await table.updateNamespace(namespace, { server, noticedAt, reach }, Number(row.noticed))
      // Another server has just written its identity to the namespace row, while this server still accepts writes.
      // Existing holders can continue, but a joining process would restart its recovery wait forever.
      const hasCompetingServer = previousServer === server && !!row.known && row.known !== server
      if (node === NAMESPACE_NODE && hasCompetingServer && Number(row.now) < Number(row.noticed) + RECOVERY_MS)
        throw multipleServersError()
      lostRowConfirmedAt = undefined
    }
    throw new Error('writes to the lease table cannot be read back. Send reads and writes to the same server')
  }

  /** This ends, because each race that is lost to another process leaves one fewer free node. */
  async function takeFreeNode(request: AcquireRequest): Promise<number | undefined> {
    let result = await table.acquire(request)
    while (result === 'lost-race') result = await table.acquire({ ...request, start: pickRandomNode(request.nodes) })
    return result === 'full' ? undefined : result
  }

  async function tryAcquire(request: AcquireRequest): Promise<Grant | Refusal> {
    const { owner, tick, recoveryMs } = request
    const remainingWaitMs = (row: Row): number => Number(row.noticed) + recoveryMs - Number(row.now)
    const namespaceRow = await readAndDetectLoss(request, NAMESPACE_NODE)
    if (namespaceRow.layout !== request.layout) return { refused: 'layout', layout: String(namespaceRow.layout) }
    if (remainingWaitMs(namespaceRow) > 0) return { refused: 'recovering', waitMs: remainingWaitMs(namespaceRow) }
    // Prefer a node whose ceiling is not ahead of the caller's clock, so that its IDs have accurate timestamps.
    const node = (await takeFreeNode({ ...request, maxFloor: tick + 1 })) ?? (await takeFreeNode(request))
    if (node === undefined) return { refused: 'full' }
    const row = await readAndDetectLoss(request, node)
    const floor = Number(row.ceiling)
    if (row.owner !== owner || remainingWaitMs(row) > 0) {
      if (row.owner === owner) await table.release({ ...request, node, token: owner, ceiling: floor })
      return { refused: 'recovering' }
    }
    const loss = Number(row.noticed) > 0 ? { noticedAt: Number(row.noticed), reach: Number(row.reach) } : undefined
    const [location, server] = [String(row.location), String(row.server)]
    return { node, floor, token: owner, confirmedAt: Number(row.now), loss, location, server }
  }

  return {
    checkInMs: CHECK_IN_MS,
    reconnectMs: RECONNECT_MS,
    explainSilence: () => table.timeoutHint,

    acquire: (request) =>
      tryAcquire(request).catch((error) =>
        error instanceof PossibleRestoreError ? { refused: 'recovering' } : Promise.reject(error),
      ),

    async renew(request) {
      checkConfirmed(request)
      const { node, token, ceiling, ttlMs, confirmedAt, receipt = {} } = request
      const hasExpired = (row: Row): boolean => Number(row.now) >= confirmedAt + ttlMs
      const isRowLost = (row: Row): boolean =>
        !row.ceiling || (row.owner !== token && !!row.expires && Number(row.expires) < confirmedAt)
      await table.extend(request).catch(ignoreMissingTable)
      let row = await readAndDetectLoss(request, node)
      if (row.layout !== request.layout) return false
      if (isRowLost(row)) {
        if (!hasExpired(await readAndDetectLoss(request, node, confirmedAt))) await table.restore(request, confirmedAt)
        row = await readAndDetectLoss(request, node)
      }
      if (row.owner !== token) {
        receipt.refused = isRowLost(row) ? 'lost' : 'taken'
        return false
      }
      // An expired lease may have been granted to another owner whose row was then lost.
      if (Number(row.noticed) > confirmedAt && hasExpired(row)) {
        receipt.refused = 'lost'
        return false
      }
      if (Number(row.ceiling) < ceiling) throw new Error('a renewal was rolled back')
      receipt.confirmedAt = Number(row.now)
      receipt.server = String(row.server)
      return true
    },

    async release(request) {
      await table.release(request).catch(ignoreMissingTable)
    },
  }
}
