import { readFileSync } from 'node:fs'
import test from 'ava'
import { postgresStore } from 'graupel/lease'
import { startPgBouncer, startPostgres } from '../../scripts/servers.ts'
import { fleetOn, leaseContract } from '../helpers/lease-contract.js'

const server = await startPostgres()
const pooler = await startPgBouncer(server)
test.after.always(() => Promise.all([pooler.crash(), server.crash()]))

leaseContract(test, 'pg', server)
leaseContract(test, 'pg', pooler, { table: 'pooled' }, 'pg behind PgBouncer')

const withSettings = (settings) =>
  `${server.url}?options=${encodeURIComponent(settings.map((each) => `-c ${each}`).join(' '))}`

for (const isolation of ['read\\ committed', 'serializable']) {
  test.serial(`claimants that race to create the table all get a node (${isolation})`, async (t) => {
    const { connect, lease } = await fleetOn(t, server, 'pg')
    const { client } = await connect(withSettings([`default_transaction_isolation=${isolation}`]))
    for (let round = 0; round < 10; round++) {
      const store = postgresStore(client, { table: `race ${isolation} ${round}` })
      const all = await Promise.all(Array.from({ length: 10 }, () => lease({ store, nodes: [1, 10], stateDir: false })))
      t.is(new Set(all.map(({ node }) => node)).size, 10)
    }
  })
}

test.serial('a table or schema name is data, whatever it contains', async (t) => {
  const { client, lease } = await fleetOn(t, server, 'pg')
  await client.query('CREATE SCHEMA "my.schema"')
  const table = `a"; DROP TABLE x; -- $1 'é'`
  await lease({ store: postgresStore(client, { table, schema: 'my.schema' }) })
  t.deepEqual((await client.query(`SELECT tablename FROM pg_tables WHERE schemaname = 'my.schema'`)).rows, [
    { tablename: table },
  ])
  for (const name of ['', 'a\0', 'é'.repeat(32), 5])
    t.throws(() => postgresStore(client, { table: name }), { code: 'INVALID_OPTION' })
})

test.serial(
  "the docs' DDL serves a role that may not create tables; version 1 is read and a newer one refused",
  async (t) => {
    const { client, connect, lease, namespace } = await fleetOn(t, server, 'pg')
    const [, ddl] = /```sql\n(CREATE TABLE[^`]*)```/.exec(readFileSync('docs/leases.md', 'utf8'))
    await client.query(`CREATE ROLE app LOGIN; CREATE SCHEMA locked; GRANT USAGE ON SCHEMA locked TO app`)
    const admin = (await connect(withSettings(['search_path=locked']))).client
    await admin.query(ddl)
    const tick = Date.now() + 8000 - 1288834974657
    await admin.query(
      `INSERT INTO graupel_leases VALUES ($1, -1, 1, $2, NULL, NULL, 0), ($1, 5, 1, NULL, 'gone', now(), $3)`,
      [namespace, 'epoch=1288834974657 tickUs=1000 timestamp=@22 sequence=12@0', tick],
    )
    const { store } = await connect(server.url.replace('postgres@', 'app@'), { schema: 'locked' })
    t.is((await lease({ store, nodes: [5, 5] })).generate() >> 22n, BigInt(tick))
    await admin.query('UPDATE graupel_leases SET version = 2')
    await t.throwsAsync(lease({ store }), { code: 'STATE_UNUSABLE', message: /format version 2.*upgrade/ })
  },
)

test.serial('a ceiling survives a crash of a server that is set to commit lazily', async (t) => {
  const own = await startPostgres()
  t.teardown(own.crash)
  const { client, namespace, connect } = await fleetOn(t, own, 'pg')
  for (const setting of ['synchronous_commit = off', "wal_writer_delay = '10s'"])
    await client.query(`ALTER SYSTEM SET ${setting}`)
  await own.crash()
  await own.start()
  const request = { namespace, layout: 'x', ttlMs: 1, tick: 10, nodes: [1, 1], start: 1, maxFloor: 1000 }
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
