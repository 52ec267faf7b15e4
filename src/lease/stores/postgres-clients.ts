// Adapts each PostgreSQL client that `postgresStore` accepts to a common query function.

import { inTransactionError, invalidClient, refuseKnownClients, unsupportedClient } from '../errors.js'
import type { Row } from './sql.js'

/** The method that `postgresStore` needs from a `pg` pool or client. */
export interface PostgresPool {
  query(text: string, values: unknown[]): Promise<{ rows: Record<string, unknown>[] }>
}

interface Neon {
  query(text: string, values: string[]): PromiseLike<unknown>
}

/** postgres.js and `Bun.SQL`. */
interface TaggedTemplateClient {
  unsafe(text: string, values: string[]): PromiseLike<unknown>
}

interface Prisma {
  $queryRawUnsafe(text: string, ...values: string[]): PromiseLike<unknown>
}

interface Knex {
  readonly client: {
    readonly driverName: string
    acquireConnection(): Promise<PostgresPool>
    releaseConnection(connection: PostgresPool): unknown
  }
}

/** A `pg` pool or client, postgres.js, `Bun.SQL`, Neon's `neon()` or pool, Knex, or a Prisma client. */
export type PostgresClient = PostgresPool | Neon | TaggedTemplateClient | Prisma | Knex

/** Resolves to the first row of the result. */
type Query = (text: string, values: string[]) => Promise<Row | undefined>

/**
 * Reads the property directly, because some clients are functions and others are proxies on which `in` is unreliable.
 */
const getProperty = (value: unknown, name: string): unknown => (value as Record<string, unknown> | undefined)?.[name]
const hasMethod = <Client>(client: unknown, method: keyof Client & string): client is Client =>
  typeof getProperty(client, method) === 'function'

/** A client may be set to change the case of column names, as with `postgres.pascal`. */
function extractFirstRow(result: unknown): Row | undefined {
  const [row]: Row[] = Array.isArray(result) ? result : (result as { rows: Row[] }).rows
  return row && Object.fromEntries(Object.entries(row).map(([name, value]) => [name.toLowerCase(), value]))
}

function adaptPg(client: PostgresPool | Neon): Query {
  return async (text, values) => {
    // A write inside the application's transaction would lock the row until that transaction ends, and a failed write
    // would abort the transaction.
    const status =
      hasMethod<{ getTransactionStatus(): unknown }>(client, 'getTransactionStatus') && client.getTransactionStatus()
    if (status === 'T' || status === 'E') throw inTransactionError()
    return extractFirstRow(await client.query(text, values))
  }
}

/**
 * Borrows a connection from Knex, because `knex.raw` would treat a question mark in the table name as a placeholder.
 */
function adaptKnex({ client }: Knex): Query {
  if (!client.driverName.startsWith('pg'))
    throw unsupportedClient('postgresStore', `Knex on ${client.driverName}`, 'use Knex with the pg driver')
  return async (text, values) => {
    const connection = await client.acquireConnection()
    try {
      return await adaptPg(connection)(text, values)
    } finally {
      await client.releaseConnection(connection)
    }
  }
}

export function createQueryFunction(client: unknown): Query {
  if (hasMethod<Prisma>(client, '$queryRawUnsafe')) {
    const provider = getProperty(client, '_activeProvider')
    if (typeof provider === 'string' && !provider.startsWith('postgres')) {
      throw unsupportedClient('postgresStore', `Prisma on ${provider}`, 'use a Prisma client for PostgreSQL')
    }
    return async (text, values) => extractFirstRow(await client.$queryRawUnsafe(text, ...values))
  }
  if (hasMethod<Knex['client']>(getProperty(client, 'client'), 'acquireConnection')) return adaptKnex(client as Knex)
  refuseKnownClients('postgresStore', client, [
    ['$client', 'a Drizzle database', 'pass db.$client'],
    ['selectFrom', 'a Kysely database', 'pass the pool that you gave to the Kysely dialect'],
    ['getQueryInterface', 'a Sequelize instance', 'pass a pg pool'],
    ['escapeId', 'a MySQL client', 'use mysqlStore'],
  ])
  if (hasMethod<PostgresPool>(client, 'query')) return adaptPg(client)
  if (hasMethod<TaggedTemplateClient>(client, 'unsafe'))
    return async (text, values) => extractFirstRow(await client.unsafe(text, values))
  throw invalidClient('pool', 'a client from pg, postgres.js, Bun.SQL, Neon 1 or later, Knex or Prisma', client)
}

/** Checks whether an error has one of these SQLSTATE codes. Each client reports the code in a different property. */
export function hasSqlState(error: unknown, ...states: string[]): boolean {
  const { code, errno, meta } = Object(error)
  const codes: unknown[] = [code, errno, meta?.code, meta?.driverAdapterError?.cause?.originalCode]
  return states.some((state) => codes.includes(state))
}
