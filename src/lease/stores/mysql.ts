// The lease store for MySQL and MariaDB. It uses prepared statements, so the SQL mode cannot change how a value is
// parsed. It stores text as bytes and times as Unix ms, so collations and time zones have no effect.

import { md5 } from '@noble/hashes/legacy.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'
import { checkObject } from '../../support/check.js'
import { getErrorCode, invalidOption } from '../../support/errors.js'
import { inTransactionError, invalidClient, refuseKnownClients, UNSUPPORTED_SERVER_REMEDY } from '../errors.js'
import { RECORD_VERSION, type LeaseStore } from '../store.js'
import { NAMESPACE_NODE, describePermissionFix, runStatement, sqlStore, type Row, type SqlStoreOptions } from './sql.js'

type Value = string | number

interface PromisePool {
  execute(text: string, values: Value[]): Promise<[result: unknown, fields: unknown]>
}

/** The methods that `mysqlStore` needs from a pool. Pools from both `mysql2/promise` and `mysql2` work. */
export type MysqlPool = PromisePool | { promise(): PromisePool }

/** Options for `mysqlStore`. `table` is quoted as a single identifier, even if it contains a dot. */
export type MysqlStoreOptions = SqlStoreOptions

/** This bit is set in a write's `serverStatus` while a transaction is open. */
const IN_TRANSACTION_FLAG = 1
/** The server has rolled back a statement that lost a race. MariaDB reports the second code under snapshot isolation. */
const isConflict = (error: unknown): boolean => ['ER_LOCK_DEADLOCK', 'ER_CHECKREAD'].includes(getErrorCode(error) ?? '')

const READ_ONLY_REMEDY =
  'The client is connected to a server that rejects writes, which can happen after a failover, and must reconnect. ' +
  'A pool from a current version of mysql2 reconnects automatically, but a single connection does not'
const TIMEOUT_HINT =
  'If the pool is full of slow queries, give the lease store a dedicated pool, as shown in docs/guides/leases.md'

const REMEDIES: Partial<Record<string, string>> = {
  ER_OPTION_PREVENTS_STATEMENT: READ_ONLY_REMEDY,
  ER_CANT_EXECUTE_IN_READ_ONLY_TRANSACTION: READ_ONLY_REMEDY,
  ER_READ_ONLY_MODE: READ_ONLY_REMEDY,
  ER_TABLEACCESS_DENIED_ERROR: describePermissionFix('the lease table'),
  // TiDB reports this code for UUID_SHORT.
  ER_SP_DOES_NOT_EXIST: UNSUPPORTED_SERVER_REMEDY,
}
const findRemedy = (error: unknown): string | undefined => REMEDIES[getErrorCode(error) ?? '']

const NOW = `(TIMESTAMPDIFF(MICROSECOND, '1970-01-01 00:00:00', UTC_TIMESTAMP(3)) DIV 1000)`
/** Integer parameters need a cast, because mysql2 sends every number as a double. */
const INT_PARAM = 'CAST(? AS SIGNED)'
const castColumnsToText = (columns: Record<string, string>): string =>
  Object.entries(columns)
    .map(([name, value]) => `CAST(${value} AS CHAR) AS \`${name}\``)
    .join(', ')

function quoteIdentifier(name: unknown): string {
  const isValid = typeof name === 'string' && /^[^\0\p{Cs}\u{10000}-\u{10ffff}]{1,64}(?<! )$/u.test(name)
  if (!isValid) throw invalidOption('table', 'a name of 1 to 64 characters that MySQL allows', name)
  return `\`${name.replaceAll('`', '``')}\``
}

const READ_COLUMNS = {
  version: 'head.version',
  layout: 'head.layout',
  known: 'head.owner',
  noticed: 'COALESCE(head.expires_at, 0)',
  reach: 'head.ceiling',
  owner: 'lease.owner',
  expires: 'lease.expires_at',
  ceiling: 'lease.ceiling',
  now: NOW,
  host: '@@hostname',
  // The high bits of UUID_SHORT contain the server's ID and start time, and reading them requires no privilege.
  instance: `CONCAT_WS(' ', @@port, UUID_SHORT() >> 24, (
    SELECT MAX(UNIX_TIMESTAMP(create_time)) FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ?))`,
  location: 'DATABASE()',
}

const buildStatements = (table: string) => ({
  create: `CREATE TABLE IF NOT EXISTS ${table} (
    namespace VARBINARY(1536) NOT NULL, node BIGINT NOT NULL, version SMALLINT NOT NULL, layout VARBINARY(255),
    owner VARBINARY(255), expires_at BIGINT, ceiling BIGINT NOT NULL DEFAULT 0, PRIMARY KEY (namespace, node)
  ) ENGINE = InnoDB ROW_FORMAT = DYNAMIC`,
  read: `SELECT ${castColumnsToText(READ_COLUMNS)}
    FROM ${table} AS head LEFT JOIN ${table} AS lease ON lease.namespace = head.namespace AND lease.node = ${INT_PARAM}
    WHERE head.namespace = ? AND head.node = ${NAMESPACE_NODE}`,
  insertRow: `INSERT INTO ${table} (namespace, node, version, layout, expires_at) VALUES (?, ${INT_PARAM}, ${RECORD_VERSION}, NULLIF(?, ''), 0)
    ON DUPLICATE KEY UPDATE node = node`,
  updateNamespace: `UPDATE ${table} SET owner = ?, expires_at = ${INT_PARAM}, ceiling = GREATEST(ceiling, ${INT_PARAM})
    WHERE namespace = ? AND node = ${NAMESPACE_NODE} AND expires_at = ${INT_PARAM}`,
  selectUnavailable: `SELECT CAST(node AS CHAR) AS node FROM ${table}
    WHERE namespace = ? AND node BETWEEN ${INT_PARAM} AND ${INT_PARAM} AND (expires_at > ${NOW} OR ceiling > ${INT_PARAM})`,
  acquire: `UPDATE ${table} SET owner = ?, expires_at = ${NOW} + ${INT_PARAM}
    WHERE namespace = ? AND node = ${INT_PARAM} AND expires_at <= ${NOW} AND ceiling <= ${INT_PARAM}`,
  extend: `UPDATE ${table} SET expires_at = ${NOW} + ${INT_PARAM}, ceiling = GREATEST(ceiling, ${INT_PARAM})
    WHERE namespace = ? AND node = ${INT_PARAM} AND owner = ?`,
  restore: `UPDATE ${table} SET owner = ?, expires_at = ${NOW} + ${INT_PARAM}, ceiling = GREATEST(ceiling, ${INT_PARAM})
    WHERE namespace = ? AND node = ${INT_PARAM} AND expires_at < ${INT_PARAM}`,
  release: `UPDATE ${table} SET owner = NULL, expires_at = ${NOW}, ceiling = ${INT_PARAM}
    WHERE namespace = ? AND node = ${INT_PARAM} AND owner = ?`,
})

interface Field {
  readonly table: string
  readonly name: string
}

/**
 * The pool's settings determine the shape of a row. `rowsAsArray` makes it an array, and `nestTables` either groups its
 * values by table or adds the table to their names. With `typeCast: false`, each value is a buffer.
 */
function normalizeRow(row: Record<string, unknown>, fields: Field[]): Row {
  const values = Object.values(row)
  return Object.fromEntries(
    fields.map(({ table, name }, index) => {
      const group = row[table] as Row | undefined
      const value = group && typeof group === 'object' ? group[name] : values[index]
      return [name, value?.toString()]
    }),
  )
}

function toPromisePool(pool: MysqlPool): PromisePool {
  refuseKnownClients('mysqlStore', pool, [
    ['$queryRawUnsafe', 'Prisma', 'pass a mysql2 pool'],
    ['queryBuilder', 'Knex', 'pass a mysql2 pool'],
    ['importFile', 'the mariadb package', 'pass a mysql2 pool, which also works with MariaDB'],
  ])
  const members = Object(pool) as Partial<Record<string, unknown>>
  if (typeof members.promise === 'function') return members.promise() as PromisePool
  // Other clients also have an `execute` method, with a different result, so `format` is used to recognize mysql2.
  if (typeof members.execute === 'function' && typeof members.format === 'function') return pool as PromisePool
  throw invalidClient('pool', 'a mysql2 pool', pool)
}

/**
 * Creates a lease store that uses a MySQL or MariaDB table. If the database user is not allowed to create the table,
 * create it with the DDL in docs/guides/leases.md.
 *
 * @param pool A mysql2 pool. You remain responsible for closing it.
 */
export function mysqlStore(pool: MysqlPool, options: MysqlStoreOptions = {}): LeaseStore {
  const client = toPromisePool(pool)
  checkObject('options', options, ['table', 'rollCallMs'])
  const { table = 'graupel_leases' } = options
  const sql = buildStatements(quoteIdentifier(table))
  const execute = (text: string, values: Value[]) =>
    runStatement(() => client.execute(text, values), isConflict, findRemedy)

  async function select(text: string, ...values: Value[]): Promise<Row[]> {
    const [rows, fields] = await execute(text, values)
    return (rows as Record<string, unknown>[]).map((row) => normalizeRow(row, fields as Field[]))
  }

  /** Resolves to whether a row was written. */
  async function write(text: string, ...values: Value[]): Promise<boolean> {
    const result = (await execute(text, values))[0] as { affectedRows: number; serverStatus: number }
    if (result.serverStatus & IN_TRANSACTION_FLAG) throw inTransactionError()
    return result.affectedRows > 0
  }

  return sqlStore(options, {
    timeoutHint: TIMEOUT_HINT,
    isMissingTableError: (error) => getErrorCode(error) === 'ER_NO_SUCH_TABLE',
    async create() {
      // CREATE TABLE would implicitly commit the application's transaction, so run a no-op first to detect one.
      await write('DO 0')
      await write(sql.create)
    },
    async read(namespace, node) {
      const [row] = await select(sql.read, table, node, namespace)
      if (!row) return undefined
      // The stored identity has the MD5 of the host name. Neither WebCrypto nor MySQL 9.6 and later has that hash.
      const host = bytesToHex(md5(utf8ToBytes(String(row.host))))
      return { ...row, server: `${host} ${row.instance}`, location: `${row.location}.${table}` }
    },
    insertNamespace: ({ namespace, layout }) => write(sql.insertRow, namespace, NAMESPACE_NODE, layout),
    updateNamespace: (namespace, { server, noticedAt, reach }, expectedNoticedAt) =>
      write(sql.updateNamespace, server, noticedAt, reach, namespace, expectedNoticedAt),
    async acquire({ namespace, owner, ttlMs, nodes: [first, last], start, maxFloor }) {
      const rows = await select(sql.selectUnavailable, namespace, first, last, maxFloor)
      const unavailable = new Set(rows.map((row) => Number(row.node)))
      if (unavailable.size > last - first) return 'full'
      let node = start
      while (unavailable.has(node)) node = node === last ? first : node + 1
      await write(sql.insertRow, namespace, node, '')
      return (await write(sql.acquire, owner, ttlMs, namespace, node, maxFloor)) ? node : 'lost-race'
    },
    extend: ({ namespace, node, token, ttlMs, ceiling }) => write(sql.extend, ttlMs, ceiling, namespace, node, token),
    async restore({ namespace, node, token, ttlMs, ceiling }, confirmedAt) {
      await write(sql.insertRow, namespace, node, '')
      await write(sql.restore, token, ttlMs, ceiling, namespace, node, confirmedAt)
    },
    release: ({ namespace, node, token, ceiling }) => write(sql.release, ceiling, namespace, node, token),
  })
}
