// npm run bench:sql: measures inserts into a real PostgreSQL server, with each kind of key as the column default. The
// kinds take turns in one-second rounds, so that noise on the machine affects all of them. It also compares
// graupel_next() with that of release 0.4.0.

import { spawnSync } from 'node:child_process'
import { setTimeout as delay } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { Client } from 'pg'
import { median } from '../__test__/helpers/median.js'
import { findPostgresProgram, startPostgres } from '../__test__/servers/servers.js'
import { migration, releasedMigration } from '../__test__/servers/sql-migration.js'
import { formatNumber, describeRun, publish, formatTable } from './report.js'

const { values: flags } = parseArgs({ options: { rounds: { type: 'string', default: '3' } } })
const rounds = Number(flags.rounds)
if (!(Number.isInteger(rounds) && rounds > 0)) throw new Error('--rounds must be a whole number from 1 up')

/** PostgreSQL has `uuidv7()` only from version 18. Like that function, this one stores a fraction of a millisecond. */
const UUID_V7 = `CREATE FUNCTION uuid_v7() RETURNS uuid LANGUAGE plpgsql AS $$
  DECLARE micros bigint := date_part('epoch', clock_timestamp()) * 1e6;
  BEGIN
    RETURN lpad(to_hex(micros / 1000), 12, '0') || '7' || lpad(to_hex(micros % 1000 * 4096 / 1000), 3, '0')
      || right(gen_random_uuid()::text, 17);
  END $$`

/** The reported ratio compares the first key with the second. */
const KEYS = [
  { title: '`graupel_next()`', column: 'bigint DEFAULT graupel_next()' },
  { title: '`gen_random_uuid()`', column: 'uuid DEFAULT gen_random_uuid()' },
  { title: 'UUIDv7 in PL/pgSQL', column: 'uuid DEFAULT uuid_v7()' },
  { title: '`bigserial`', column: 'bigserial' },
]

interface Job {
  readonly title: string
  readonly connections: number
  readonly rowsPerStatement: number
  /** The length of an untimed pause between statements. */
  readonly pauseMs?: number
}

const JOBS: Job[] = [
  { title: '1,000 rows a statement', connections: 1, rowsPerStatement: 1000 },
  { title: '1,000 rows a statement, 16 connections', connections: 16, rowsPerStatement: 1000 },
  { title: 'One row a statement', connections: 1, rowsPerStatement: 1 },
  { title: 'One row a statement, 16 connections', connections: 16, rowsPerStatement: 1 },
  { title: 'One row a statement, each in a new tick', connections: 1, rowsPerStatement: 1, pauseMs: 1 },
]

/** After this pause, graupel_next() waits for a new tick. A one-second round has too few such statements for a rate. */
const IDLE_JOB: Job = { title: 'One row after a pause of 110 ms', connections: 1, rowsPerStatement: 1, pauseMs: 110 }

const server = await startPostgres()
const client = new Client(server.url)
await client.connect()
await client.query(await migration('postgres', '--node', '2'))
await client.query(releasedMigration('0.4.0', 'postgres').replaceAll('graupel_', 'earlier_'))
await client.query(UUID_V7)

function buildInsert(table: string, { rowsPerStatement }: Job): string {
  const rows = rowsPerStatement === 1 ? 'VALUES (1)' : `SELECT generate_series(1, ${rowsPerStatement})`
  return `INSERT INTO ${table} (amount) ${rows}`
}

/** Returns the rows per second. Commits do not wait for the disk, because that would hide the key's cost. */
function measureRate(statement: string, { connections, rowsPerStatement, pauseMs }: Job): number {
  const { status, stdout, stderr } = spawnSync(
    findPostgresProgram('pgbench'),
    ['-n', '-r', '-M', 'prepared', '-f', '-', '-c', `${connections}`, '-T', '1', server.url],
    {
      input: `${statement};\n${pauseMs ? `\\sleep ${pauseMs} ms\n` : ''}`,
      env: { ...process.env, PGOPTIONS: '-c synchronous_commit=off' },
      encoding: 'utf8',
    },
  )
  const match = (pauseMs ? /([\d.]+) +(?:\d+ +)?INSERT/ : /tps = ([\d.]+)/).exec(stdout)
  if (status !== 0 || !match) throw new Error(`pgbench failed:\n${stdout}${stderr}`)
  return rowsPerStatement * (pauseMs ? 1000 / Number(match[1]) : Number(match[1]))
}

const getTableName = (job: number, key: number): string => `job${job}_key${key}`

async function measureRateRow(job: Job, jobIndex: number): Promise<string[]> {
  for (const [key, { column }] of KEYS.entries())
    await client.query(`CREATE TABLE ${getTableName(jobIndex, key)} (id ${column} PRIMARY KEY, amount int)`)
  const results = Array.from({ length: rounds }, () =>
    KEYS.map((_, key) => measureRate(buildInsert(getTableName(jobIndex, key), job), job)),
  )
  const rates = KEYS.map((_, key) => median(results.map((round) => round[key]!)))
  const cells = rates.map(formatNumber)
  return [job.title, `${cells[0]} (**${(rates[0]! / rates[1]!).toFixed(2)}×**)`, ...cells.slice(1)]
}

/**
 * Times a statement with this release's function and with that of 0.4.0. They alternate at every statement, and swap
 * places at every turn, because the differences are smaller than the machine's noise over a second.
 */
async function compareReleases(job: Job, buildStatement: (prefix: string) => string): Promise<string[]> {
  const settings = { connectionString: server.url, options: '-c synchronous_commit=off' }
  const clients = Array.from({ length: job.connections }, () => new Client(settings))
  await Promise.all(clients.map((each) => each.connect()))
  const run = (prefix: string): Promise<unknown> =>
    Promise.all(clients.map((each) => each.query({ name: prefix, text: buildStatement(prefix) })))

  const totalMs = { graupel: 0, earlier: 0 }
  const order: (keyof typeof totalMs)[] = ['graupel', 'earlier']
  for (const prefix of order) await run(prefix)
  let turns = 0
  for (const endsAt = performance.now() + rounds * 1000; performance.now() < endsAt; turns++) {
    for (const prefix of order.reverse()) {
      if (job.pauseMs) await delay(job.pauseMs)
      const startedAt = performance.now()
      await run(prefix)
      totalMs[prefix] += performance.now() - startedAt
    }
  }
  await Promise.all(clients.map((each) => each.end()))
  const { graupel, earlier } = totalMs
  return [
    job.title,
    formatNumber(graupel / turns),
    formatNumber(earlier / turns),
    `**${(earlier / graupel).toFixed(2)}×**`,
  ]
}

/** The job without a table shows a change in the function most clearly. */
async function measureReleaseRows(): Promise<string[][]> {
  const calls = { title: '1,000 calls without a table', connections: 1, rowsPerStatement: 1000 }
  const rows = [await compareReleases(calls, (prefix) => `SELECT max(${prefix}_next()) FROM generate_series(1, 1000)`)]
  for (const prefix of ['graupel', 'earlier'])
    await client.query(`CREATE TABLE ${prefix}_rows (id bigint DEFAULT ${prefix}_next() PRIMARY KEY, amount int)`)
  for (const job of [...JOBS, IDLE_JOB])
    rows.push(await compareReleases(job, (prefix) => buildInsert(`${prefix}_rows`, job)))
  return rows
}

async function measureSizeRow(jobIndex: number): Promise<string[]> {
  const cells = [JOBS[jobIndex]!.title]
  for (const key of KEYS.keys()) {
    const name = getTableName(jobIndex, key)
    const { rows } = await client.query(`SELECT pg_indexes_size('${name}')::float8 / count(*) AS bytes FROM ${name}`)
    cells.push(formatNumber(rows[0].bytes))
  }
  return cells
}

const releaseRows = await measureReleaseRows()
const rateRows: string[][] = []
for (const [index, job] of JOBS.entries()) rateRows.push(await measureRateRow(job, index))
const titles = KEYS.map(({ title }) => title)
const version = (await client.query('SHOW server_version')).rows[0].server_version.split(' ')[0]
publish(
  'sql',
  [
    describeRun('npm run bench:sql'),
    `PostgreSQL ${version} and pgbench share the machine, with \`synchronous_commit\` off. Each rate is the median of ${rounds} rounds of a second, and the ratio compares it with the rate of \`gen_random_uuid()\`. The last row leaves out the pauses between its statements.`,
    formatTable(['Rows inserted a second', ...titles], rateRows),
    formatTable(["The primary key's index, in bytes a row", ...titles], [await measureSizeRow(1)]),
  ].join('\n\n'),
)
// This comparison is for whoever changes the function, so it is not published.
console.log(`\n${formatTable(['Time in ms', 'This release', '0.4.0', 'Relative speed'], releaseRows)}`)
await client.end()
await server.crash()
