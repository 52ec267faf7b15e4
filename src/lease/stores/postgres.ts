// The lease store for PostgreSQL. Parameters are sent as text and cast in SQL, and results are returned as text,
// because clients handle every other type differently.

import { checkObject } from '../../support/check.js'
import { GraupelError, invalidOption } from '../../support/errors.js'
import { inTransactionError, UNSUPPORTED_SERVER_REMEDY } from '../errors.js'
import { RECORD_VERSION, type LeaseStore } from '../store.js'
import { hasSqlState, createQueryFunction, type PostgresClient } from './postgres-clients.js'
import { NAMESPACE_NODE, describePermissionFix, runStatement, sqlStore, type Row, type SqlStoreOptions } from './sql.js'

/**
 * Options for `postgresStore`. `table` and `schema` are each quoted as a single identifier, even if they contain a dot.
 */
export interface PostgresStoreOptions extends SqlStoreOptions {
  /** The schema of the lease table. Default: wherever the table exists, or else the connection's current schema. */
  readonly schema?: string | undefined
}

const isMissingTableError = (error: unknown): boolean => hasSqlState(error, '42P01')
/** A conflicting write fails with this code if the default isolation level is stricter than READ COMMITTED. */
const isConflict = (error: unknown): boolean => hasSqlState(error, '40001')
/** The key of an advisory lock. It is the word "graupel" in ASCII. */
const CREATE_LOCK = '29117685508892012'

const TIMEOUT_HINT =
  'If the pool is full of slow queries or a connection is unresponsive, give the lease store a dedicated pool with ' +
  'a query_timeout, as shown in docs/guides/leases.md'
const READ_ONLY_REMEDY =
  'The client is connected to a server that rejects writes, which can happen after a failover, and must ' +
  'reconnect. A pg pool reconnects automatically. For postgres.js, set target_session_attrs and max_lifetime, ' +
  'as shown in docs/guides/leases.md'

const describeKeyFix = (table: string): string =>
  `The table has no primary key. If no restore is in progress, fix it with: DELETE FROM ${table} a USING ${table} b ` +
  'WHERE (a.namespace, a.node) = (b.namespace, b.node) AND (a.ceiling, a.ctid) < (b.ceiling, b.ctid); ' +
  `ALTER TABLE ${table} ADD PRIMARY KEY (namespace, node)`

/** Returns the remedy for an error that persists until the configuration changes. */
function findRemedy(error: unknown, table: string): string | undefined {
  if (hasSqlState(error, '25006')) return READ_ONLY_REMEDY
  // Every INSERT names the primary key, so that it fails instead of adding a row to a table that has no key.
  if (hasSqlState(error, '42P10')) return describeKeyFix(table)
  if (hasSqlState(error, '42501')) return `${describePermissionFix(table)}. The user also needs USAGE on the schema`
  if (hasSqlState(error, '3F000')) return 'Create the schema, and grant this role USAGE on it'
  // An undefined function, an unsupported feature or a syntax error means that the server only resembles PostgreSQL.
  return hasSqlState(error, '42883', '0A000', '42601') ? UNSUPPORTED_SERVER_REMEDY : undefined
}

const EXPIRY = `clock_timestamp() + $4::bigint * interval '1 millisecond'`
/**
 * Forces a synchronous commit even if the database disables it, because a ceiling must be on disk before it is used.
 */
const FORCE_SYNC_COMMIT = `set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)`
const toUnixMsSql = (time: string): string => `(extract(epoch FROM ${time}) * 1000)::bigint`

function quoteIdentifier(option: string, name: unknown): string {
  // PostgreSQL would silently truncate a longer name.
  const isValid =
    typeof name === 'string' && /^[^\0\p{Cs}]+$/u.test(name) && new TextEncoder().encode(name).length <= 63
  if (!isValid) throw invalidOption(option, 'a name of 1 to 63 bytes without a NUL', name)
  return `"${name.replaceAll('"', '""')}"`
}

/** Quotes text as an escape string, which is parsed the same way for any `standard_conforming_strings` setting. */
const quoteLiteral = (text: string): string => `E'${text.replace(/['\\]/g, '$&$&')}'`

/** Selects the quoted name of each table in the database that is called `name`, whatever this role may access. */
const selectTables = (name: string): string => `SELECT format('%I.%I', nspname, relname) AS name
  FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
  WHERE relname = ${quoteLiteral(name)} AND relkind IN ('r', 'p') AND relpersistence <> 't'`

// pg_restore drops all tables before it creates any, which can take longer than any fixed wait. The check is inside this
// statement, because a separate query would queue behind all the other requests that are about to find the table
// missing. The lock makes concurrent callers take turns, so that only one of them finds `condition` true.
const createTable = (table: string, condition: string): string =>
  `DO ${quoteLiteral(`BEGIN
    IF EXISTS (SELECT FROM pg_stat_activity WHERE application_name = 'pg_restore' AND datname = current_database()) THEN
      RAISE 'the lease table is missing, and graupel will not create it while pg_restore is running';
    END IF;
    PERFORM pg_advisory_xact_lock(${CREATE_LOCK});
    IF ${condition} THEN CREATE TABLE IF NOT EXISTS ${table} (
      namespace text NOT NULL, node bigint NOT NULL, version smallint NOT NULL, layout text,
      owner text, expires_at timestamptz, ceiling bigint NOT NULL DEFAULT 0, PRIMARY KEY (namespace, node));
    END IF; END`)}`

const buildStatements = (table: string) => ({
  // A transaction gets an ID only when it writes. If `uncommitted` is null, this read therefore saw only committed
  // data.
  read: `
    SELECT head.version::text, head.layout, head.owner AS known, head.ceiling::text AS reach,
      coalesce(${toUnixMsSql('head.expires_at')}, 0)::text AS noticed,
      lease.owner, ${toUnixMsSql('lease.expires_at')}::text AS expires, lease.ceiling::text,
      ${toUnixMsSql('now()')}::text AS now, txid_current_if_assigned()::text AS uncommitted,
      concat(${toUnixMsSql('pg_postmaster_start_time()')}, ' ', pg_relation_filenode(head.tableoid)) AS server,
      concat(current_database(), '.', (pg_identify_object('pg_class'::regclass, head.tableoid, 0)).identity) AS location
    FROM ${table} AS head LEFT JOIN ${table} AS lease ON lease.namespace = $1 AND lease.node = $2::bigint
    WHERE head.namespace = $1 AND head.node = ${NAMESPACE_NODE}`,
  insertNamespace: `INSERT INTO ${table} (namespace, node, version, layout) VALUES ($1, ${NAMESPACE_NODE}, ${RECORD_VERSION}, $2)
    ON CONFLICT (namespace, node) DO NOTHING`,
  updateNamespace: `
    UPDATE ${table} SET owner = $2, expires_at = to_timestamp($3::bigint / 1000.0), ceiling = greatest(ceiling, $4::bigint)
    WHERE namespace = $1 AND node = ${NAMESPACE_NODE} AND coalesce(${toUnixMsSql('expires_at')}, 0) = $5::bigint`,
  // One scan finds the unavailable nodes. If there are n of them, any n + 1 distinct nodes include a free one, so the
  // statement only generates n + 1 candidates.
  acquire: `
    WITH busy AS (
      SELECT node FROM ${table}
      WHERE namespace = $1 AND node BETWEEN $5::bigint AND $6::bigint AND (expires_at > statement_timestamp() OR ceiling > $7::bigint)
    ), candidate AS (
      SELECT node FROM (
        SELECT $5::bigint + ($2::bigint - $5::bigint + step) % ($6::bigint - $5::bigint + 1)
        FROM generate_series(0, (SELECT count(*) FROM busy)) AS step
        EXCEPT SELECT node FROM busy
      ) AS free (node) ORDER BY node < $2::bigint, node LIMIT 1
    ), taken AS (
      INSERT INTO ${table} AS lease (namespace, node, version, owner, expires_at)
      SELECT $1, node, ${RECORD_VERSION}, $3, ${EXPIRY} FROM candidate
      ON CONFLICT (namespace, node) DO UPDATE SET owner = excluded.owner, expires_at = excluded.expires_at
      WHERE lease.ceiling <= $7::bigint AND (lease.expires_at IS NULL OR lease.expires_at <= clock_timestamp())
      RETURNING lease.owner
    )
    SELECT node::text, owner FROM candidate LEFT JOIN taken ON true`,
  extend: `UPDATE ${table} SET expires_at = ${EXPIRY}, ceiling = greatest(ceiling, $5::bigint)
    WHERE namespace = $1 AND node = $2::bigint AND owner = $3 RETURNING ${FORCE_SYNC_COMMIT}`,
  restore: `
    INSERT INTO ${table} AS lease (namespace, node, version, owner, expires_at, ceiling)
    VALUES ($1, $2::bigint, ${RECORD_VERSION}, $3, ${EXPIRY}, $5::bigint)
    ON CONFLICT (namespace, node) DO UPDATE
    SET owner = excluded.owner, expires_at = excluded.expires_at, ceiling = greatest(lease.ceiling, excluded.ceiling)
    WHERE ${toUnixMsSql('lease.expires_at')} < $6::bigint RETURNING ${FORCE_SYNC_COMMIT}`,
  release: `UPDATE ${table} SET owner = NULL, expires_at = clock_timestamp(), ceiling = $4::bigint
    WHERE namespace = $1 AND node = $2::bigint AND owner = $3`,
})

/**
 * Creates a lease store that uses a PostgreSQL table. If the database role is not allowed to create the table, create
 * it with the DDL in docs/guides/leases.md.
 *
 * @param pool A client from pg, postgres.js, `Bun.SQL`, Neon, Knex or Prisma. You remain responsible for closing it.
 */
export function postgresStore(pool: PostgresClient, options: PostgresStoreOptions = {}): LeaseStore {
  const query = createQueryFunction(pool)
  const { table = 'graupel_leases', schema } = checkObject('options', options, ['table', 'schema', 'rollCallMs'])
  const given = (schema === undefined ? '' : `${quoteIdentifier('schema', schema)}.`) + quoteIdentifier('table', table)
  const tables = selectTables(table as string)
  const create = createTable(given, schema === undefined ? `NOT EXISTS (${tables})` : 'true')
  /** Without a schema, the table is looked up on first use, and again whenever it goes missing. */
  let found: string | undefined

  async function queryFirstRow(text: string, values: (string | number)[] = []): Promise<Row | undefined> {
    const send = () => query(text, values.map(String))
    try {
      return await runStatement(send, isConflict, (error) => findRemedy(error, found ?? given))
    } catch (error) {
      if (isMissingTableError(error)) found = undefined
      throw error
    }
  }

  /** Roles can have different search paths. If each used the table on its own path, they would get the same nodes. */
  async function findTable(): Promise<string | undefined> {
    const row = await queryFirstRow(`SELECT min(name) AS first, max(name) AS last FROM (${tables}) AS tables`)
    if (row?.first === row?.last) return row?.first ?? undefined
    const problem = `the database has several lease tables, such as ${row?.first} and ${row?.last}, which grant the same nodes`
    throw new GraupelError('STATE_UNUSABLE', `${problem}. Keep only one, or pass the schema option to postgresStore`)
  }

  async function run(name: keyof ReturnType<typeof buildStatements>, ...values: (string | number)[]) {
    if (schema === undefined) found ??= await findTable()
    return queryFirstRow(buildStatements(found ?? given)[name], values)
  }

  return sqlStore(options, {
    timeoutHint: TIMEOUT_HINT,
    isMissingTableError,
    create: () => queryFirstRow(create),
    async read(namespace, node) {
      const row = await run('read', namespace, node)
      if (row?.uncommitted) throw inTransactionError()
      return row
    },
    insertNamespace: ({ namespace, layout }) => run('insertNamespace', namespace, layout),
    updateNamespace: (namespace, { server, noticedAt, reach }, expectedNoticedAt) =>
      run('updateNamespace', namespace, server, noticedAt, reach, expectedNoticedAt),
    async acquire({ namespace, owner, ttlMs, nodes, start, maxFloor }) {
      const row = await run('acquire', namespace, start, owner, ttlMs, ...nodes, maxFloor)
      if (!row) return 'full'
      return row.owner ? Number(row.node) : 'lost-race'
    },
    extend: ({ namespace, node, token, ttlMs, ceiling }) => run('extend', namespace, node, token, ttlMs, ceiling),
    restore: ({ namespace, node, token, ttlMs, ceiling }, confirmedAt) =>
      run('restore', namespace, node, token, ttlMs, ceiling, confirmedAt),
    release: ({ namespace, node, token, ceiling }) => run('release', namespace, node, token, ceiling),
  })
}
