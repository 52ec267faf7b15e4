// npm run bench:leases: measures how long 1,023 concurrent clients take to acquire leases on each real store, and the
// steady load that their renewals cause. The result is for whoever changes a store, so it is only printed.

import { setTimeout as delay } from 'node:timers/promises'
import { leaseGenerator, mysqlStore, postgresStore, redisStore, type LeaseStore } from 'graupel/lease'
import { Redis } from 'ioredis'
import { createPool, type RowDataPacket } from 'mysql2/promise'
import { Pool } from 'pg'
import { startMariaDb } from '../__test__/servers/mysql-servers.js'
import { startPostgres, startRedis } from '../__test__/servers/servers.js'
import { formatNumber, describeRun, formatTable } from './report.js'

const CLIENT_COUNT = 1023
/** The clients share one pool, so a request can queue for longer than the default timeout. */
const QUEUE_TIMEOUT_MS = 60_000
const STEADY_MS = 15_000

/** `readBusyMs` returns the total time that the server has spent on calls so far. */
async function measure(name: string, store: LeaseStore, readBusyMs: () => Promise<number>): Promise<string[]> {
  let renewals = 0
  const countingStore: LeaseStore = { ...store, renew: (request) => (renewals++, store.renew(request)) }
  const start = performance.now()
  const generators = await Promise.all(
    Array.from({ length: CLIENT_COUNT }, () =>
      leaseGenerator({ store: countingStore, nodes: [1, CLIENT_COUNT], timeoutMs: QUEUE_TIMEOUT_MS }),
    ),
  )
  const seconds = (performance.now() - start) / 1000
  const nodes = new Set(generators.map((ids) => ids.node)).size

  await delay(3000)
  const [renewalsBefore, busyBefore] = [renewals, await readBusyMs()]
  await delay(STEADY_MS)
  const [perSecond, busy] = [
    ((renewals - renewalsBefore) * 1000) / STEADY_MS,
    ((await readBusyMs()) - busyBefore) / STEADY_MS,
  ]
  await Promise.all(generators.map((ids) => ids.close()))
  return [
    name,
    nodes.toLocaleString('en'),
    `${formatNumber(seconds)} s`,
    formatNumber(perSecond),
    `${formatNumber(busy * 100)}%`,
  ]
}

const redis = await startRedis()
const client = new Redis(redis.url)
const onRedis = await measure('Redis, one connection', redisStore(client), async () => {
  return Number(/cmdstat_evalsha:calls=\d+,usec=(\d+)/.exec(await client.info('commandstats'))?.[1]) / 1000
})
client.disconnect()
await redis.crash()

const postgres = await startPostgres()
const pool = new Pool({ connectionString: postgres.url })
const onPostgres = await measure('PostgreSQL, a pool of 10', postgresStore(pool), async () => {
  return Number((await pool.query<{ ms: number }>('SELECT sum(active_time) AS ms FROM pg_stat_database')).rows[0]?.ms)
})
await pool.end()
await postgres.crash()

const mariadb = await startMariaDb('--userstat')
const mysql = createPool(mariadb.url)
const onMariaDb = await measure('MariaDB, a pool of 10', mysqlStore(mysql), async () => {
  const [rows] = await mysql.query<RowDataPacket[]>(
    'SELECT sum(busy_time) AS s FROM information_schema.user_statistics',
  )
  return Number(rows[0]?.s) * 1000
})
await mysql.end()
await mariadb.crash()

const header = ['Store', 'Different nodes', 'Until all hold one', 'Renewals a second', 'Server time in calls']
console.log(`${describeRun('npm run bench:leases')}\n\n${formatTable(header, [onRedis, onPostgres, onMariaDb])}`)
