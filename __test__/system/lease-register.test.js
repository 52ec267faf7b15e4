// `graupel/register`, in real processes. The tests mostly wait, so they run together.
import { setTimeout as delay } from 'node:timers/promises'
import { join } from 'node:path'
import test from 'ava'
import { build } from 'esbuild'
import { decode } from 'graupel'
import { MYSQL } from '../servers/mysql-servers.ts'
import { startProxy } from '../servers/proxy.ts'
import { startPostgres, startRedis } from '../servers/servers.ts'
import { startProcess } from '../helpers/actor.js'
import { filesIn, ROOT, tempDir, until } from '../helpers/common.js'
import { projectWithPackage, run } from '../helpers/install.js'
import { fleetOn, own } from '../helpers/lease-contract.js'
import { projectWithTools } from '../helpers/tools.js'

const redis = await startRedis()
test.after.always(redis.crash)

const FLAG = '--import=graupel/register'
const FILES = {
  'first-line.mjs': "import { generateString } from 'graupel'\nconsole.log(generateString())",
  'first-line.cjs': "console.log(require('graupel').generateString())",
  'exports.cjs': `const { ids, isReady } = require('graupel/register')
    import('graupel/register').then((imported) => {
      const signals = ['SIGTERM', 'SIGINT'].flatMap((name) => process.listeners(name)).length
      const isDefault = require('graupel').decode(require('graupel').generate()).node === ids.node
      console.log(JSON.stringify({ ...ids.status, node: ids.node, isReady: isReady(), signals, isDefault, isSame: imported.ids === ids }))
    })`,
  'cluster.cjs': `const cluster = require('node:cluster')
    console.log(require('graupel').generateString())
    if (cluster.isPrimary) for (const _ of [1, 2]) cluster.fork()
    else process.disconnect()`,
  'threads.mjs': `import { Worker } from 'node:worker_threads'
    import './first-line.mjs'
    for (const file of ['./first-line.mjs', './first-line.cjs']) new Worker(file)`,
  'bare-thread.mjs': "new (await import('node:worker_threads')).Worker('./first-line.mjs', { execArgv: [] })",
  'imports-first.mjs': "import 'graupel/register'\nimport './first-line.mjs'",
}
const project = projectWithTools(join(ROOT, 'node_modules'), FILES)

const PRODUCTION = { NODE_ENV: 'production', GRAUPEL_NODE: undefined }
const start = (parameters, env, cwd = project) =>
  run(cwd, [process.execPath, ...parameters], { ...PRODUCTION, GRAUPEL_LEASE_URL: redis.url, ...env })

async function assertLeasedNodes(t, count, running) {
  const { stdout, stderr } = await running
  const nodes = stdout
    .trim()
    .split('\n')
    .map((id) => decode(id).node)
  t.is(stderr, '')
  t.is(new Set(nodes.filter((node) => node >= 512)).size, count)
}

test('an ES module and a CommonJS application have a lease in their first line, and write no file', async (t) => {
  const env = { GRAUPEL_STATE_DIR: tempDir() }
  for (const file of ['first-line.mjs', 'first-line.cjs']) await assertLeasedNodes(t, 1, start([FLAG, file], env))
  t.deepEqual(filesIn(env.GRAUPEL_STATE_DIR), [])
})

test('each process of a cluster gets its own node, by the flag or NODE_OPTIONS', async (t) => {
  await assertLeasedNodes(t, 3, start([FLAG, 'cluster.cjs']))
  await assertLeasedNodes(t, 3, start(['cluster.cjs'], { NODE_OPTIONS: '--import graupel/register' }))
})

test('each worker thread gets its own node', (t) => assertLeasedNodes(t, 3, start([FLAG, 'threads.mjs'])))

test('a process or a thread without the flag is told to add it', async (t) => {
  for (const parameters of [['first-line.mjs'], [FLAG, 'bare-thread.mjs'], ['exports.cjs']]) {
    await t.throwsAsync(start(parameters), { message: /GraupelError]?: .*--import graupel\/register/ })
  }
})

test('a bundle can import it first', async (t) => {
  const options = { bundle: true, platform: 'node', format: 'esm', outfile: 'bundle.mjs' }
  const { warnings } = await build({ absWorkingDir: project, entryPoints: ['imports-first.mjs'], ...options })
  t.deepEqual(warnings, [])
  await assertLeasedNodes(t, 1, start(['bundle.mjs']))
})

test('it follows the variables, and import and require share its exports', async (t) => {
  const env = { GRAUPEL_LEASE_NAMESPACE: 'shop', GRAUPEL_LEASE_NODES: '700-701', GRAUPEL_EPOCH: '2024-01-01' }
  const report = JSON.parse((await start([FLAG, 'exports.cjs'], env)).stdout)
  t.like(report, { location: 'graupel:lease:shop', isReady: true, isDefault: true, isSame: true, signals: 0 })
  t.true([700, 701].includes(report.node))
  const { client } = await fleetOn(t, redis, 'ioredis')
  t.regex(await client.hget(report.location, 'layout'), new RegExp(`^epoch=${Date.UTC(2024, 0, 1)} `))
})

test('without a URL it creates the ordinary generator', async (t) => {
  for (const flags of [[FLAG], []]) {
    const { stdout } = await start([...flags, 'exports.cjs'], { GRAUPEL_LEASE_URL: undefined, GRAUPEL_NODE: '7' })
    t.deepEqual(JSON.parse(stdout), { node: 7, isReady: true, isDefault: true, isSame: true, signals: 0 })
  }
  const { stdout, stderr } = await t.throwsAsync(start([FLAG, '-p', '1'], { GRAUPEL_LEASE_URL: undefined }))
  t.is(stdout, '')
  t.regex(stderr, /GraupelError: .*GRAUPEL_NODE/)
})

test('isReady follows the lease', async (t) => {
  const proxy = await startProxy(redis)
  t.teardown(proxy.close)
  const actor = startProcess(t, { env: { GRAUPEL_LEASE_URL: proxy.url } })
  const check = () => actor.run(async (c) => (await c.load('graupel/register')).isReady())
  t.true(await check())
  proxy.cut()
  await until(() => actor.run(async (c) => (await c.load('graupel/register')).ids.status.state === 'at-risk'))
  t.true(await check())
  await actor.run(async (c) => (await c.load('graupel/register')).ids.close())
  t.false(await check())
})

test('a mistake in the settings fails without a retry, and shows no password', async (t) => {
  const locked = await own(t, () => startRedis('--requirepass', 'right'))
  const url = locked.url.replace('//', '//:hunter2@')
  for (const [env, message, cwd] of [
    [{}, /WRONGPASS.*Check the URL's host, user, password/],
    [{ GRAUPEL_NODE: '3' }, /GRAUPEL_NODE is set beside GRAUPEL_LEASE_URL/],
    [{ GRAUPEL_LEASE_URL: '' }, /GRAUPEL_LEASE_URL must be the URL of/],
    [{ GRAUPEL_LEASE_URL: url.replace('redis', 'mongodb') }, /must start with postgres:/],
    [{ GRAUPEL_LEASE_NAMESPACE: '' }, /GRAUPEL_LEASE_NAMESPACE must be a name/],
    [
      { GRAUPEL_LEASE_NODES: '512-1024' },
      /GRAUPEL_LEASE_NODES must be a range such as 512-767, of nodes from 0 to 1023/,
    ],
    [{ GRAUPEL_LEASE_NODES: '600' }, /GRAUPEL_LEASE_NODES must be/],
    [{}, /Run "npm install ioredis"/, projectWithPackage(FILES)],
  ]) {
    const { stderr } = await t.throwsAsync(start([FLAG, 'first-line.mjs'], { GRAUPEL_LEASE_URL: url, ...env }, cwd))
    t.regex(stderr, message)
    t.notRegex(stderr, /hunter2/)
  }
  const { client } = await fleetOn(t, { url: url.replace('hunter2', 'right') }, 'ioredis')
  t.regex(await client.info('errorstats'), /WRONGPASS:count=1\r/)
})

for (const [name, startServer] of Object.entries({
  PostgreSQL: startPostgres,
  Redis: startRedis,
  MySQL: MYSQL.start,
})) {
  test(`it waits for a ${name} that starts after the application`, async (t) => {
    const server = await own(t, startServer)
    await server.crash()
    // The proxy accepts connections and then drops them, as Docker's does while a container starts.
    const proxy = await startProxy(server)
    t.teardown(proxy.close)
    const starts = [server, proxy].map(({ url }) => start([FLAG, 'first-line.mjs'], { GRAUPEL_LEASE_URL: url }))
    const checks = Promise.all(starts.map((running) => assertLeasedNodes(t, 1, running)))
    await delay(5000)
    await Promise.all([server.start(), checks])
  })
}
