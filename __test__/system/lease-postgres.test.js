import { readFileSync } from 'node:fs'
import { setTimeout as delay } from 'node:timers/promises'
import test from 'ava'
import { postgresStore } from 'graupel/lease'
import pg from 'pg'
import { startProxy } from '../servers/proxy.ts'
import { startPgBouncer, startPostgres } from '../servers/servers.ts'
import { until } from '../helpers/common.js'
import { basicContract, createRequest, fleetOn, leaseContract, NO_ROLL_CALL } from '../helpers/lease-contract.js'

const server = await startPostgres()
const pooler = await startPgBouncer(server)
test.after.always(() => Promise.all([pooler.crash(), server.crash()]))

leaseContract(test, 'pg', server, NO_ROLL_CALL)
basicContract(test, 'pg', pooler, { ...NO_ROLL_CALL, table: 'pooled' }, 'pg behind PgBouncer')

let databases = 0

/** A database of its own, for a test that would leave a second lease table in the shared one. */
async function ownDatabase(t) {
  const name = `own${++databases}`
  await (await fleetOn(t, server, 'pg')).client.query(`CREATE DATABASE ${name}`)
  const url = server.url.replace(/postgres$/, name)
  return { name, url, ...(await fleetOn(t, { url }, 'pg', NO_ROLL_CALL)) }
}

const withSettings = (settings) =>
  `${server.url}?options=${encodeURIComponent(settings.map((each) => `-c ${each}`).join(' '))}`

for (const isolation of ['read\\ committed', 'serializable']) {
  test.serial(`processes that race to create the table all get a node (${isolation})`, async (t) => {
    const { connect, lease } = await fleetOn(t, server, 'pg')
    const { client } = await connect(withSettings([`default_transaction_isolation=${isolation}`]))
    for (let round = 0; round < 10; round++) {
      const store = postgresStore(client, { ...NO_ROLL_CALL, table: `race ${isolation} ${round}` })
      const all = await Promise.all(Array.from({ length: 10 }, () => lease({ store, nodes: [1, 10], stateDir: false })))
      t.is(new Set(all.map(({ node }) => node)).size, 10)
    }
  })
}

test.serial('a table or schema name is data, whatever it contains', async (t) => {
  const { client, lease } = await fleetOn(t, server, 'pg')
  await client.query('CREATE SCHEMA "my.schema"')
  const table = `a"; DROP TABLE x; -- $1 'é'`
  await lease({ store: postgresStore(client, { ...NO_ROLL_CALL, table, schema: 'my.schema' }) })
  t.deepEqual((await client.query(`SELECT tablename FROM pg_tables WHERE schemaname = 'my.schema'`)).rows, [
    { tablename: table },
  ])
  for (const name of ['', 'a\0', 'é'.repeat(32), 5])
    t.throws(() => postgresStore(client, { table: name }), { code: 'INVALID_OPTION' })
})

test.serial("the docs' DDL serves a role that may not create tables, and a newer version is refused", async (t) => {
  const { client, connect, lease, url } = await ownDatabase(t)
  const [, ddl] = /```sql\n(CREATE TABLE[^`]*)```/.exec(readFileSync('docs/guides/leases.md', 'utf8'))
  await client.query(`CREATE ROLE app LOGIN; ${ddl}`)
  const { store } = await connect(url.replace('postgres@', 'app@'))
  t.is((await lease({ store })).status.state, 'held')
  await client.query('UPDATE graupel_leases SET version = 2')
  await t.throwsAsync(lease({ store }), { code: 'STATE_UNUSABLE', message: /format version 2.*upgrade/ })
})

test.serial('a ceiling survives a crash of a server that is set to commit lazily', async (t) => {
  const own = await startPostgres()
  t.teardown(own.crash)
  const { client, namespace, connect } = await fleetOn(t, own, 'pg')
  for (const setting of ['synchronous_commit = off', "wal_writer_delay = '10s'"])
    await client.query(`ALTER SYSTEM SET ${setting}`)
  await own.crash()
  await own.start()
  const request = createRequest(namespace)
  const { store } = await connect()
  await store.renew({ ...request, ...(await store.acquire({ ...request, owner: 'old' })), ceiling: 500 })
  await own.crash()
  await own.start()
  t.like(await (await connect()).store.acquire({ ...request, owner: 'new' }), { floor: 500 })
})

test.serial('a store that is down is an error with its cause', async (t) => {
  const own = await startPostgres()
  await own.crash()
  await t.throwsAsync((await fleetOn(t, own, 'pg')).lease(), { code: 'STATE_UNUSABLE', message: /ECONNREFUSED/ })
})

async function oneClient(t) {
  const client = new pg.Client(server.url)
  await client.connect()
  t.teardown(() => client.end())
  return client
}

for (const [how, view] of Object.entries({
  'that says so': (client) => client,
  'that does not say so': (client) => ({ query: (text, values) => client.query(text, values) }),
})) {
  test.serial(`a renewal on a client in a transaction ${how} does not count`, async (t) => {
    const { lease } = await fleetOn(t, server, 'pg', NO_ROLL_CALL)
    const client = await oneClient(t)
    const options = { nodes: [1, 1], ttlMs: 1000 }
    const ids = await lease({ ...options, store: postgresStore(view(client), NO_ROLL_CALL) })
    await client.query('BEGIN')
    await until(() => ids.status.state === 'expired')
    t.regex(ids.status.error.message, /inside a transaction/)
    await client.query('ROLLBACK')
    await ids.ready()
    const { expiresAt } = ids.status
    const { rows } = await client.query('SELECT max(ceiling) AS ceiling FROM graupel_leases WHERE node = 1')
    t.true(Number(rows[0].ceiling) + ids.layout.epoch >= expiresAt)
  })
}

test.serial('a renewal that is rolled back before it is read back does not count', async (t) => {
  const { lease } = await fleetOn(t, server, 'pg', NO_ROLL_CALL)
  const client = await oneClient(t)
  let undo = false
  async function query(text, values) {
    if (!undo || !text.startsWith('UPDATE')) return client.query(text, values)
    await client.query('BEGIN')
    return client.query(text, values).finally(() => client.query('ROLLBACK'))
  }
  const ids = await lease({ store: postgresStore({ query }, NO_ROLL_CALL), ttlMs: 1000 })
  undo = true
  await until(() => ids.status.state === 'expired')
  t.regex(ids.status.error.message, /rolled back/)
})

/** Opens a store as each of two roles. Each role owns a schema of its name, which its default search path starts with. */
async function connectTwoRoles({ client, connect, name, url }) {
  const roles = [`${name}_a`, `${name}_b`]
  for (const role of roles) await client.query(`CREATE ROLE ${role} LOGIN; CREATE SCHEMA AUTHORIZATION ${role}`)
  return Promise.all(roles.map(async (role) => ({ role, ...(await connect(url.replace('postgres@', `${role}@`))) })))
}

test.serial("roles with their own schemas share the database's one table, or are told what they lack", async (t) => {
  const database = await ownDatabase(t)
  const [a, b] = await connectTwoRoles(database)
  const lease = ({ store }) => database.lease({ store, nodes: [1, 2] })
  const [first, table] = [await lease(a), `${a.role}.graupel_leases`]
  await t.throwsAsync(lease(b), { message: new RegExp(`permission denied.*UPDATE on ${table}.*USAGE on the schema`) })
  await a.client.query(`GRANT USAGE ON SCHEMA ${a.role} TO ${b.role}; GRANT ALL ON ${table} TO ${b.role}`)
  t.like((await lease(b)).status, { node: 3 - first.node, location: `${database.name}.${table}` })
})

test.serial('roles with their own schemas that start together create one table', async (t) => {
  const database = await ownDatabase(t)
  const roles = await connectTwoRoles(database)
  for (let round = 0; round < 20; round++) {
    const options = { ...NO_ROLL_CALL, table: `t${round}` }
    const starts = roles.map(({ client }) => database.lease({ store: postgresStore(client, options), clock: Date.now }))
    const outcomes = (await Promise.allSettled(starts)).map(({ reason }) => reason?.cause?.code ?? reason?.message)
    t.deepEqual(outcomes.sort(), ['42501', undefined])
  }
})

test.serial(
  'several tables are an error unless a schema is named, and a holder follows a table that moves',
  async (t) => {
    const { client, lease, name } = await ownDatabase(t)
    const holder = await lease({ ttlMs: 5000 })
    await client.query('CREATE SCHEMA graupel; ALTER TABLE graupel_leases SET SCHEMA graupel')
    const movedAt = Date.now()
    await until(() => holder.status.expiresAt > movedAt + 7000)
    t.is((await client.query(`SELECT FROM pg_tables WHERE tablename = 'graupel_leases'`)).rowCount, 1)
    const named = await lease({ store: postgresStore(client, { ...NO_ROLL_CALL, schema: 'public' }) })
    t.is(named.status.location, `${name}.public.graupel_leases`)
    await t.throwsAsync(lease({ store: postgresStore(client) }), {
      code: 'STATE_UNUSABLE',
      message: /several lease tables, such as graupel.graupel_leases and public.graupel_leases/,
    })
  },
)

test.serial("the docs' settings get a pool past a connection that has gone silent", async (t) => {
  const { lease } = await fleetOn(t, server, 'pg')
  const proxy = await startProxy(server)
  const settings = { max: 2, query_timeout: 500, connectionTimeoutMillis: 500 }
  const pool = new pg.Pool({ connectionString: proxy.url, ...settings }).on('error', () => {})
  t.teardown(() => (proxy.close(), pool.end()))
  const ids = await lease({ store: postgresStore(pool, NO_ROLL_CALL), ttlMs: 1000 })
  // More often than the pool has connections.
  for (let round = 0; round < 3; round++) {
    proxy.silence()
    const silentAt = Date.now()
    await until(() => ids.status.expiresAt > silentAt + 1200)
  }
  t.truthy(ids.generate())
})

test.serial("a pool of its own keeps a lease while the application's is full of slow queries", async (t) => {
  const { client, connect, lease } = await fleetOn(t, server, 'pg', NO_ROLL_CALL)
  const [shared, own] = [await lease({ ttlMs: 1000 }), await lease({ ttlMs: 1000, store: (await connect()).store })]
  const slow = Promise.all(Array.from({ length: 10 }, () => client.query('SELECT pg_sleep(3)')))
  await delay(1500)
  t.is(shared.status.state, 'expired')
  await own.ready()
  t.is(shared.status.state, 'expired')
  await slow
})

test.serial('a role that cannot create or use the table is told what it needs', async (t) => {
  const { client, connect, lease } = await fleetOn(t, server, 'pg')
  await client.query('CREATE ROLE guest LOGIN; CREATE SCHEMA closed')
  const leaseAsGuest = async (options) =>
    lease({ store: (await connect(server.url.replace('postgres@', 'guest@'), options)).store })
  for (const [options, message] of [
    [{ table: 'absent' }, /permission denied for schema public.*SELECT, INSERT and UPDATE.*administrator create it/],
    [{}, /permission denied for table graupel_leases.*SELECT, INSERT and UPDATE/],
    [{ schema: 'closed' }, /permission denied for schema closed.*USAGE on the schema/],
    [{ schema: 'absent' }, /"absent" does not exist. Create the schema/],
  ]) {
    await t.throwsAsync(leaseAsGuest(options), { code: 'STATE_UNUSABLE', message })
  }
})

test.serial('a server without pg_identify_object, such as CockroachDB, is reported as unsupported', async (t) => {
  const { client, connect, lease } = await fleetOn(t, server, 'pg')
  await client.query('CREATE DATABASE lookalike')
  const { client: other, store } = await connect(server.url.replace(/postgres$/, 'lookalike'))
  await other.query('ALTER FUNCTION pg_catalog.pg_identify_object RENAME TO hidden')
  await t.throwsAsync(lease({ store }), {
    code: 'STATE_UNUSABLE',
    message: /pg_identify_object.*does not support leases/,
  })
})

test.serial("a holder's status follows a change of the server's identity", async (t) => {
  const { client, lease } = await fleetOn(t, server, 'pg', { ...NO_ROLL_CALL, table: 'rewritten' })
  const ids = await lease({ ttlMs: 5000 })
  const before = ids.status
  await client.query('VACUUM FULL rewritten')
  await until(() => ids.status.server !== before.server)
  t.like(ids.status, { node: before.node, location: before.location })
})
