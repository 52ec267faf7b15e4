// What needs no server. The contract that every store must keep is among the system tests.
import test from 'ava'
import { layouts } from 'graupel'
import { leaseGenerator, postgresStore, redisStore } from 'graupel/lease'
import { startProcess } from './helpers/actor.js'
import { tempDir, until } from './helpers/common.js'

/** A store of one's own, which grants the nodes it is given in turn. */
function scriptedStore(...nodes) {
  const calls = []
  const log = (name, answer) => async (request) => (calls.push({ name, ...request }), answer())
  return {
    calls,
    acquire: log('acquire', () => ({ node: nodes.shift(), floor: 0, token: 'mine' })),
    renew: log('renew', () => true),
    release: log('release', () => {}),
  }
}

test('a bad option is refused before the store is asked', async (t) => {
  const store = scriptedStore()
  for (const [options, message] of [
    [{ store: {} }, /store must be/],
    [{ node: 1 }, /no key "node"/],
    [{ namespace: '' }, /namespace/],
    [{ ttlMs: 30 }, /ttlMs must be a whole number from 100 /],
    [{ nodes: [1, 1024] }, /nodes\[1\] .* to 1023, but is 1024/],
    [{ nodes: [5, 4] }, /from 5 to/],
    [{ nodes: 4 }, /a range/],
    [{ onStatus: true }, /onStatus/],
    [{ layout: layouts.mastodon }, /number of nodes/],
    [{ onOverflow: 'wait' }, /onOverflow/],
  ]) {
    await t.throwsAsync(leaseGenerator({ store, ...options }), { code: 'INVALID_OPTION', message })
  }
  await t.throwsAsync(leaseGenerator({ store, layout: layouts.baidu }), { code: 'TIME_OUT_OF_RANGE' })
  t.deepEqual(store.calls, [])
  for (const make of [redisStore, postgresStore]) t.throws(() => make('a URL'), { code: 'INVALID_OPTION' })
})

test('the ceiling is recorded before any ID, and lowered to the last tick used on close', async (t) => {
  const store = scriptedStore(3)
  const ids = await leaseGenerator({ store, clock: () => layouts.snowflake.epoch + 1000 })
  t.like(store.calls, [
    { name: 'acquire', nodes: [1, 1023] },
    { name: 'renew', node: 3, ceiling: 1000 + 33_000 + 1 },
  ])
  ids.generate()
  await ids.close()
  t.like(store.calls.at(-1), { name: 'release', node: 3, token: 'mine', ceiling: 1001 })
})

test('callbacks that throw or reject do not end the renewals', async (t) => {
  const store = scriptedStore(1)
  const onError = async () => Promise.reject(new Error('mine'))
  const ids = await leaseGenerator({ store, ttlMs: 200, onError, onStatus: () => onError.missing() })
  const { renew } = store
  store.renew = () => Promise.reject(new Error('away'))
  await until(() => ids.status.state === 'expired')
  t.throws(ids.generate, { code: 'LEASE_EXPIRED', message: /the lease store failed: away/ })
  store.renew = renew
  await until(() => ids.status.state === 'held')
  await ids.close()
})

test('a renewal that is answered after close does not start the generator again', async (t) => {
  const store = scriptedStore(1)
  const ids = await leaseGenerator({ store, ttlMs: 1000 })
  let answer
  store.renew = () => new Promise((resolve) => (answer = resolve))
  await until(() => answer)
  await ids.close()
  answer(true)
  await new Promise(setImmediate)
  t.throws(ids.generate, { code: 'LEASE_EXPIRED', message: /closed/ })
})

test('the fallback passes over a node that is claimed on this machine', async (t) => {
  const options = { engine: 'js', stateDir: tempDir() }
  await startProcess(t).open({ ...options, node: 1 })
  const store = scriptedStore(1, 2)
  const ids = await leaseGenerator({ store, ...options })
  t.is(ids.node, 2)
  t.like(store.calls[1], { name: 'release', node: 1 })
  await ids.close()
})
