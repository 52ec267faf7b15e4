import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { createGenerator, generatorFromConfig, layouts, nodeFromHostname, nodeFromProcess } from 'graupel'
import { startProcess } from '../helpers/actor.js'
import { tempDir } from '../helpers/common.js'
import { save, SAVINGS } from '../helpers/saved.js'

const config = (generators, name) => save(JSON.stringify({ generators }, null, 2), name)
const bits = { timestamp: 39, generator: 11, sequence: 13 }

test("a named generator has what IdGen's have, and is made once", (t) => {
  const file = config({
    orders: { node: 123, epoch: '2016-01-02T12:34:56', tickMs: 50, bits, onOverflow: 'throw' },
    plain: { node: 1 },
  })
  const orders = generatorFromConfig('orders', file)
  t.like(orders, { node: 123, layout: { epoch: 1451738096000, tickMs: 50, bits } })
  t.throws(() => orders.generateBatch(1e6), { code: 'SEQUENCE_EXHAUSTED' })
  t.is(generatorFromConfig('orders', file), orders)
  t.deepEqual(generatorFromConfig('plain', file).layout, layouts.snowflake)
})

test("an epoch has IdGen's three spellings, and a preset any letter case", (t) => {
  for (const epoch of ['2016-01-02T00:00:00', '2016-01-02 00:00:00', '2016-01-02']) {
    const { layout } = generatorFromConfig('a', config({ a: { layout: 'IDGEN', epoch, node: 1 } }))
    t.like(layout, { epoch: Date.UTC(2016, 0, 2), bits: layouts.idGen.bits })
  }
})

test('the default file is in the working folder, and its stateDir is relative to it', async (t) => {
  const folder = join(config({ a: { node: 9, stateDir: 'state' } }, 'graupel.config.json'), '..')
  t.is(await startProcess(t, { cwd: folder }).run((c) => c.generatorFromConfig('a').node), 9)
  t.true(existsSync(join(folder, 'state')))
})

for (const [how, saved] of Object.entries(SAVINGS)) {
  test(`a config file reads the same with ${how}`, (t) => {
    const file = save(saved(`${JSON.stringify({ generators: { café: { node: 7 } } }, null, 2)}\n`))
    t.is(generatorFromConfig('café', file).node, 7)
  })
}

test("it can be handed to an array's map", async (t) => {
  const cwd = tempDir()
  writeFileSync(join(cwd, 'graupel.config.json'), '{ "generators": { "a": { "node": 1 }, "b": { "node": 2 } } }')
  t.deepEqual(
    await startProcess(t, { cwd }).run((c) => ['a', 'b'].map(c.generatorFromConfig).map(({ node }) => node)),
    [1, 2],
  )
})

test('every mistake is named, with the file', (t) => {
  for (const [file, message] of [
    [config({ a: { node: 1 }, b: { nodee: 1 } }), /generator "b" has no key "nodee"; the keys are /],
    [save('{"generator": {}}'), /no key "generator"/],
    [config({ A: {} }), /no generator "a"; the file defines "A"/],
    [config({ a: { node: 1024 } }), /node must be .* but is 1024/],
    [config({ a: { layout: 'twiter' } }), /"twiter"/],
    [config({ a: { layout: { epoch: 0, bits, tickms: 1 } } }), /no key "tickms"/],
    [save('{"generators": {"a": {"node": 1, "node": 2}}}'), /"node" appears twice/],
    [save('{"generators": {"é": {"node": 1}, "\\u00e9": {"node": 2}, "a": {}}}'), /"é" appears twice/],
    [save('{"generators": {},}'), /not valid JSON/],
    [save(' '.repeat(2 ** 20 + 1)), /limit of 1 MiB/],
    [`${save('')}.missing`, /no such file/],
  ]) {
    const error = t.throws(() => generatorFromConfig('a', file), { code: 'INVALID_OPTION', message })
    t.true(error.message.startsWith(`${file}: `))
  }
  t.throws(() => generatorFromConfig('constructor', config({})), { message: /no generator "constructor"/ })
})

test("nodeFromHostname takes a StatefulSet's ordinal and guesses nothing else", (t) => {
  t.deepEqual(
    ['web-0', 'orders-v2-17', 'db-3.db.default.svc.cluster.local'].map((name) => nodeFromHostname(name)),
    [0, 17, 3],
  )
  for (const name of ['laptop', 'web-7d9f8b6c5-x2x9z', 'ip-10-0-0-3', 'ip-10-0-0-3.ec2.internal', 'web-007', '']) {
    t.throws(() => nodeFromHostname(name), { code: 'INVALID_OPTION', message: /StatefulSet/ })
  }
})

test("nodeFromProcess fills FlakeId's thread and process fields", (t) => {
  const ids = createGenerator({ layout: layouts.flakeId, node: nodeFromProcess() })
  t.like(ids.decode(ids.generate()), { thread: 0, process: process.pid % 32 })
})
