// What a lease must do on any store. Each store's test file runs all of it, and each further client the basics.
import { randomUUID } from 'node:crypto'
import { setTimeout as delay } from 'node:timers/promises'
import { decode, defineLayout, GraupelError, layouts } from 'graupel'
import { leaseGenerator } from 'graupel/lease'
import { startProxy } from '../servers/proxy.ts'
import { findProgram } from '../servers/servers.ts'
import { startProcess } from './actor.js'
import { areDistinct, concat, draw, ENGINES, filesIn, idsOf, isRising, tempDir, until } from './common.js'
import { CLIENTS } from './stores.js'

const EXPIRED = { instanceOf: GraupelError, code: 'LEASE_EXPIRED' }
/** Takes a new namespace for new, so that its first lease need not wait. */
export const NO_ROLL_CALL = { rollCallMs: 0 }
const STORES = new URL('stores.js', import.meta.url).href

/** A request for node 1, for tests that call a store directly. The lease expires at once. */
export function createRequest(namespace) {
  const lease = { namespace, layout: 'x', ttlMs: 1, tick: 10, reach: 5, recoveryMs: 0 }
  return { ...lease, nodes: [1, 1], start: 1, maxFloor: 2 ** 53 - 1 }
}

/** Tries until a node comes free. */
export async function eventually(lease) {
  let ids
  await until(() =>
    lease().then(
      (got) => (ids = got),
      (error) => error.code !== 'NO_FREE_NODE' && Promise.reject(error),
    ),
  )
  return ids
}

/** Starts a server or a site that ends with the test. */
export async function own(t, start) {
  const server = await start()
  t.teardown(server.stop ?? server.crash)
  return server
}

/** Gives a test a namespace of its own, and leases in it as if from separate machines. */
export async function fleetOn(t, server, kind, storeOptions) {
  const namespace = randomUUID()
  async function connect(url = server.url, options = storeOptions) {
    const connection = await CLIENTS[kind](url, options)
    t.teardown(connection.close)
    return connection
  }
  const { store, client } = await connect()
  async function lease(options) {
    // Each folder stands for a machine. Strict mode would refuse one node in two folders of one thread.
    const ids = await leaseGenerator({ store, namespace, stateDir: tempDir(), strict: false, ...options })
    t.teardown(ids.close)
    return ids
  }
  return {
    namespace,
    store,
    client,
    connect,
    lease,
    /** A holder behind a proxy of its own. */
    async leaseViaProxy(options, ownStoreOptions) {
      const proxy = await startProxy(server)
      t.teardown(proxy.close)
      const ids = await lease({ store: (await connect(proxy.url, ownStoreOptions)).store, ...options })
      // Teardowns run in reverse order. Without this one, closing a lease that is cut off would wait for a timeout.
      t.teardown(proxy.restore)
      return { proxy, ids }
    },
    /** A holder in a process of its own. */
    async leaseInProcess(options, processOptions) {
      const actor = startProcess(t, processOptions)
      const open = async (c, path, name, url, more, given) => {
        c.connection = await (await c.load(path)).CLIENTS[name](url, more)
        c.ids = await (await c.load('graupel/lease')).leaseGenerator({ store: c.connection.store, ...given })
        return c.ids.node
      }
      return {
        actor,
        node: await actor.run(open, STORES, kind, server.url, storeOptions, {
          namespace,
          stateDir: tempDir(),
          ...options,
        }),
      }
    },
  }
}

const declarer = (declare, kind, server, storeOptions, label) => (title, body) =>
  declare(`${label}: ${title}`, async (t) => body(t, await fleetOn(t, server, kind, storeOptions)))

/** What depends on the client: every call, every kind of answer, and awkward values. */
export function basicContract(ava, kind, server, storeOptions, label = kind) {
  const test = declarer(ava.serial, kind, server, storeOptions, label)

  test('holders get different nodes of the upper half, and make IDs of the present', async (t, { lease }) => {
    const layout = defineLayout({ epoch: '2026-01-01', bits: { timestamp: 41, shard: 3, sequence: 12 } })
    const all = await Promise.all([1, 2, 3, 4].map(() => lease({ layout })))
    t.deepEqual(all.map(({ node }) => node).sort(), [4, 5, 6, 7])
    for (const ids of all) {
      const [before, { timestamp, shard }] = [Date.now(), ids.decode(ids.generate())]
      t.is(shard, ids.node)
      t.true(timestamp >= before)
      t.true(timestamp <= Date.now())
      t.like(ids.status, { state: 'held', node: shard, error: undefined })
    }
    t.is(new Set(all.map(({ status }) => status.server)).size, 1)
    t.regex(all[0].status.server, /\d/)
    await t.throwsAsync(lease({ layout }), { instanceOf: GraupelError, code: 'NO_FREE_NODE', message: /nodes 4 to 7/ })
  })

  test('a namespace remembers its layout, though not its field names', async (t, { lease }) => {
    await (await lease({ layout: layouts.snowflake })).close()
    await t.throwsAsync(lease({ layout: layouts.discord }), {
      code: 'INVALID_OPTION',
      message: /epoch=1288834974657.*epoch=1420070400000/,
    })
    await t.notThrowsAsync(lease({ layout: layouts.twitter }))
  })

  test('a namespace is data, whatever it contains', async (t, { lease, namespace: unique }) => {
    const names = [
      "'; DROP TABLE graupel_leases; --",
      '"]]) return 1 --',
      '{a}b *\r\n',
      '$1 %s \\',
      '\0',
      '\\u0000',
      '\ud800',
      '\ufffd',
      '雪'.repeat(200),
    ]
    for (const name of names) {
      const options = { namespace: unique + name, nodes: [1, 1] }
      t.true(isRising(idsOf((await lease(options)).generateBatch(2))))
      await t.throwsAsync(lease(options), { code: 'NO_FREE_NODE' })
    }
  })

  test("a former owner can neither renew nor release its successor's lease", async (t, { store, namespace }) => {
    const request = createRequest(namespace)
    const old = await store.acquire({ ...request, owner: 'old' })
    for (const ceiling of [2 ** 52 + 1, 50]) t.true(await store.renew({ ...request, ...old, ceiling }))
    await delay(10)
    t.deepEqual(await store.acquire({ ...request, owner: 'slow', maxFloor: 99 }), { refused: 'full' })
    t.like(await store.acquire({ ...request, owner: 'new', ttlMs: 60_000 }), { node: 1, floor: 2 ** 52 + 1 })
    t.false(await store.renew({ ...request, ...old, ceiling: 200 }))
    await store.release({ ...request, ...old, ceiling: 0 })
    t.deepEqual(await store.acquire({ ...request, owner: 'third' }), { refused: 'full' })
  })
}

export function leaseContract(ava, kind, server, storeOptions, label = kind) {
  const test = declarer(ava.serial, kind, server, storeOptions, label)
  // These tests mostly wait, and never block the event loop, so they run together after the serial ones.
  const concurrentTest = declarer(ava, kind, server, storeOptions, label)
  const onBoth = (title, body) =>
    ENGINES.forEach((engine) => test(`${title} (${engine})`, (t, fleet) => body(t, fleet, engine)))

  basicContract(ava, kind, server, storeOptions, label)

  onBoth(
    'close stops the generator, and the next holder starts at once, above its last ID',
    async (t, { lease }, engine) => {
      const options = { engine, nodes: [7, 7], onOverflow: 'borrow', stateDir: tempDir() }
      const first = await lease(options)
      const last = first.fill(new BigUint64Array(2e6)).at(-1)
      await Promise.all([first[Symbol.asyncDispose](), first.close()])
      t.throws(first.generate, { ...EXPIRED, message: /closed/ })
      t.is(first.status.state, 'closed')
      t.deepEqual(filesIn(options.stateDir, '.claim'), [])
      const id = (await lease({ ...options, stateDir: tempDir() })).generate()
      t.true(id > last)
      t.true(decode(id).timestamp <= Date.now())
    },
  )

  onBoth(
    'the ceiling holds for singles, batches, async batches and borrowing',
    async (t, { leaseViaProxy }, engine) => {
      let now = Date.now()
      const { proxy, ids } = await leaseViaProxy({ engine, ttlMs: 60_000, onOverflow: 'borrow', clock: () => now })
      proxy.cut()
      const { expiresAt } = ids.status
      now = expiresAt - 3
      const target = new BigUint64Array(5 * 4096)
      ids.generate()
      t.throws(() => ids.fill(target), EXPIRED)
      // This far past the store's last confirmation, a holder has the lower half of the sequence.
      t.like(decode(target.findLast(Boolean)), { timestamp: expiresAt - 1, sequence: 2047 })
      for (now of [expiresAt - 3, expiresAt, expiresAt + 5000]) {
        for (const call of [ids.generate, ids.generateString, ids.tryGenerate, () => ids.generateBatch(1)])
          t.throws(call, EXPIRED)
        await t.throwsAsync(ids.generateBatchAsync(1), EXPIRED)
      }
    },
  )

  onBoth(
    'on the real clock, a holder that cannot renew runs up to its ceiling and no further',
    async (t, { lease }, engine) => {
      const ids = await lease({ engine, ttlMs: 200 })
      const { expiresAt } = ids.status
      let last
      t.throws(
        () => {
          while (Date.now() < expiresAt + 5000) last = ids.generate()
        },
        { ...EXPIRED, message: /event loop is blocked/ },
      )
      t.true(decode(last).timestamp < expiresAt)
      await until(() => ids.status.state === 'held')
      t.true(ids.generate() > last)
    },
  )

  for (const fault of ['cut', 'stall']) {
    concurrentTest(`an outage shorter than the lease goes unnoticed (${fault})`, async (t, { leaseViaProxy }) => {
      const [states, errors] = [[], []]
      const { proxy, ids } = await leaseViaProxy({
        ttlMs: 20_000,
        timeoutMs: 500,
        onStatus: ({ state }) => states.push(state),
        onError: (error) => errors.push(error),
      })
      const { node, expiresAt } = ids.status
      proxy[fault]()
      await until(() => ids.generate() && states.length === 1)
      proxy.restore()
      await until(() => ids.generate() && states.length === 2)
      t.deepEqual(states, ['at-risk', 'held'])
      t.is(ids.node, node)
      t.true(ids.status.expiresAt > expiresAt)
      t.regex(errors[0].message, /^the lease store failed: ./)
    })

    concurrentTest(
      `past the lease calls throw, and it is got again when the store is back (${fault})`,
      async (t, { leaseViaProxy }) => {
        const states = []
        const { proxy, ids } = await leaseViaProxy({ ttlMs: 600, onStatus: ({ state }) => states.push(state) })
        const before = ids.generate()
        proxy[fault]()
        await until(() => states.at(-1) === 'expired')
        t.throws(ids.generate, EXPIRED)
        proxy.restore()
        await until(() => states.at(-1) === 'held')
        t.true(ids.generate() > before)
      },
    )
  }

  onBoth(
    'a holder that is cut off overlaps nothing of its successor, whose clock is 5 s behind',
    async (t, { lease, leaseViaProxy }, engine) => {
      // Its own clock all but stops, so it goes on making IDs after the store has given its node away.
      const start = Date.now()
      const options = { engine, nodes: [1, 1], ttlMs: 500 }
      const { proxy, ids: old } = await leaseViaProxy({ ...options, onOverflow: 'borrow', clock: () => start })
      proxy.cut()
      const successor = await eventually(() => lease({ ...options, clock: () => Date.now() - 5000 }))
      const [theirs, stale] = [draw(successor, 5000), new BigUint64Array(4e6)]
      t.throws(() => old.fill(stale), EXPIRED)
      t.true(stale[0] > 0n)
      t.true(stale.findLast(Boolean) < theirs[0])
      // The fill has blocked the event loop, and the successor must renew before the old holder is back.
      await delay(200)
      proxy.restore()
      await until(() => old.status.error?.code === 'NO_FREE_NODE')
      t.throws(old.generate, { ...EXPIRED, message: /is now leased to another holder/ })
      await successor.close()
      await until(() => old.status.state === 'held')
      t.true(old.generate() > theirs.at(-1))
    },
  )

  onBoth(
    'a holder that was paused past its lease throws, then moves to another node',
    async (t, { lease, leaseInProcess }, engine) => {
      const { actor, node } = await leaseInProcess({ engine, nodes: [1, 2], ttlMs: 500 })
      const before = await actor.draw(100)
      const firstError = actor.run((c) => {
        for (;;) c.ids.generate()
      })
      await delay(50)
      actor.signal('SIGSTOP')
      const theirs = draw(await eventually(() => lease({ nodes: [node, node] })), 100)
      actor.signal('SIGCONT')
      await t.throwsAsync(firstError, { code: 'LEASE_EXPIRED' })
      await until(() => actor.run((c) => c.ids.status.state === 'held'))
      const after = await actor.draw(100)
      t.is(decode(after[0]).node, 3 - node)
      t.true(isRising(concat(before, after)))
      t.true(areDistinct(before, theirs, after))
    },
  )

  test('containers with the same host name and PID get different nodes', async (t, { leaseInProcess }) => {
    const flags = [...(process.getuid() === 0 ? [] : ['--map-root-user']), '--pid', '--mount-proc', '--kill-child']
    const container = { execPath: findProgram('unshare', 'util-linux'), execArgv: [...flags, process.execPath] }
    const [one, other] = await Promise.all([0, 1].map(() => leaseInProcess({ nodes: [1, 2] }, container)))
    t.deepEqual(await Promise.all([one, other].map(({ actor }) => actor.run(() => process.pid))), [1, 1])
    t.not(one.node, other.node)
  })

  test('after 100 crashes with 4 nodes in the pool, the nodes come back', async (t, { store, lease }) => {
    const lists = []
    const crashRepeatedly = async () => {
      for (let count = 0; count < 25; count++) {
        // To the store, a crash is a holder that never calls again.
        let alive = true
        const ifAlive = (call) => (request) => (alive ? store[call](request) : Promise.reject(new Error('crashed')))
        const mortal = { acquire: ifAlive('acquire'), renew: ifAlive('renew'), release: ifAlive('release') }
        const ids = await eventually(() =>
          lease({ store: mortal, nodes: [1, 4], ttlMs: 150, clock: Date.now, onOverflow: 'borrow' }),
        )
        alive = false
        const target = new BigUint64Array(50_000)
        try {
          ids.fill(target)
        } catch (error) {
          t.is(error.code, 'LEASE_EXPIRED')
        }
        lists.push(target.filter(Boolean))
        await ids.close()
      }
    }
    await Promise.all([1, 2, 3, 4].map(crashRepeatedly))
    t.is(lists.length, 100)
    t.true(areDistinct(...lists))
  })

  test('512 concurrent requests get 512 different nodes, and the next gets none', async (t, { lease }) => {
    const options = { stateDir: false, ttlMs: 300_000 }
    const all = await Promise.all(Array.from({ length: 512 }, () => lease(options)))
    t.is(new Set(all.map(({ node }) => node)).size, 512)
    await t.throwsAsync(lease(options), { code: 'NO_FREE_NODE' })
    await Promise.all(all.map((ids) => ids.close()))
  })

  test('a grant that arrives after its timeout is released', async (t, { lease, connect }) => {
    await (await lease({ nodes: [1, 1] })).close()
    const proxy = await startProxy(server)
    t.teardown(proxy.close)
    const { store } = await connect(proxy.url)
    let released
    proxy.stall()
    const watched = { ...store, release: async (request) => void (released = (await store.release(request), request)) }
    await t.throwsAsync(lease({ store: watched, nodes: [1, 1], timeoutMs: 100 }), {
      code: 'STATE_UNUSABLE',
      message: /timed out after 100 ms/,
    })
    proxy.restore()
    await until(() => released)
    await t.notThrowsAsync(lease({ nodes: [1, 1] }))
  })

  concurrentTest('a holder that is in touch has the whole sequence', async (t, { lease }) => {
    const ids = await lease({ onOverflow: 'borrow' })
    await delay(3500)
    await until(() => ids.fill(new BigUint64Array(20_000)).some((id) => decode(id).sequence === 4095))
    t.is(ids.status.state, 'held')
  })

  test('a lease does not keep its process alive', async (t, { leaseInProcess }) => {
    const { actor } = await leaseInProcess({ ttlMs: 1000 })
    await actor.run((c) => c.connection.close())
    t.is(await actor.end(), 0)
  })
}
