// The binary's own calls, with what the facade would never pass.
import { join } from 'node:path'
import test from 'ava'
import fc from 'fast-check'
import { holds } from '../helpers/arbitraries.js'
import { tempDir } from '../helpers/common.js'
import { createAddon, loadBinding as load, nextOf } from '../helpers/engines.js'

const MAX = 2n ** 64n - 1n
const OPTIONS = {
  epoch: 0,
  tickUs: 1000,
  timestampShift: 22,
  sequenceShift: 0,
  sequenceBits: 22,
  nodeBits: 0n,
  layoutEnd: MAX,
  maxDriftUs: 0,
  borrowUs: 0,
  cooldownUs: 0,
  carry: false,
  waitsWhenFull: false,
}

const open = (binding, options) => binding.openEngine(binding.openCounter(options), options)

/** Gives the hot calls, and a `fill` that takes its numbers as arguments. */
function start(binding) {
  const mailbox = new SharedArrayBuffer(24)
  const hot = binding.start(new BigUint64Array(mailbox))
  const fill = (handle, target, from, to, ...rest) => (
    new Int32Array(mailbox, 8).set([handle, from, to].map(Number)),
    (rest.length > 0 ? hot.fillWith : hot.fill)(target, ...rest)
  )
  return { ...hot, fill }
}

test('the mailbox must be memory that cannot go away', (t) => {
  const binding = load()
  t.throws(() => binding.openCounter(OPTIONS), { message: /not been started/ })
  for (const mailbox of [
    new BigUint64Array(3),
    new Uint8Array(new SharedArrayBuffer(25), 1),
    new BigUint64Array(new SharedArrayBuffer(16)),
    1,
  ]) {
    t.throws(() => binding.start(mailbox))
  }
  start(binding)
  t.throws(() => start(binding), { message: /already/ })
})

test('fill never writes past its view', (t) => {
  const binding = load()
  const { fill } = start(binding)
  const engine = open(binding, OPTIONS)
  const all = new BigUint64Array(8)
  for (const to of [3, 2 ** 31, -1]) t.throws(() => fill(engine, all.subarray(0, 2), 0, to), { message: /too short/ })
  t.true(all.every((id) => id === 0n))
})

test('a folder that is missing gives the code ENOENT', (t) => {
  const binding = load()
  start(binding)
  const path = join(tempDir(), 'folder', 'file')
  t.throws(() => binding.mapCounter(binding.openCounter(OPTIONS), path, new Uint8Array(56), ''), { code: 'ENOENT' })
})

test('no arguments crash any call', (t) => {
  const binding = load()
  const hot = start(binding)
  open(binding, OPTIONS)
  const numbers = fc.constantFrom(0, 0, 1, -1, 63, 64, 2 ** 32, 2 ** 63, -(2 ** 63), 0.5, NaN, Infinity)
  const bigints = fc.constantFrom(0n, 1n, -1n, MAX, MAX + 1n)
  const others = fc.constantFrom(undefined, null, true, '', {}, [], () => NaN, new Uint8Array(9), new Float32Array(4))
  const calls = fc.constantFrom(...Object.values({ ...binding, ...hot }))
  const survives = (action) => {
    try {
      action()
    } catch (error) {
      return !/panic|overflow|unwrap/i.test(error.message)
    }
  }
  holds(t, 5000, calls, fc.array(fc.oneof(numbers, bigints, others), { maxLength: 7 }), (call, args) =>
    survives(() => call(...args)),
  )
  const options = fc.record(
    Object.fromEntries(
      Object.entries(OPTIONS).map(([key, usual]) => {
        const odd = { number: numbers, bigint: bigints }[typeof usual]
        return [key, odd ? fc.oneof(fc.constant(usual), odd) : fc.constant(usual)]
      }),
    ),
  )
  holds(t, 5000, options, numbers, (given, now) =>
    survives(() => hot.fill(open(binding, given), new BigUint64Array(3), 0, 3, undefined, () => now)),
  )
})

/** Everything that the facade does with a counter and its engines. */
function useEveryCall(addon) {
  const counter = addon.createCounter(OPTIONS)
  counter.map(join(tempDir(), 'file'), new Uint8Array(56), '')
  counter.unmap()
  counter.resume()
  counter.advanceTo(counter.position())
  counter.getTotalStats()
  const [engine, clocked] = [counter.createEngine(OPTIONS), counter.createEngine(OPTIONS, addon.now)]
  engine.setCeiling(MAX)
  engine.fill(new BigUint64Array(1), 0, 1)
  return [nextOf(engine), nextOf(clocked)]
}

const UNASKED = ['graupelVersion', 'guardMappings', 'freeCounter', 'freeEngine']

// That is what a call does when it fails in a worker that is being terminated.
for (const name of [...Object.keys(load()), 'next', 'fill', 'fillWith'].filter((each) => !UNASKED.includes(each))) {
  test(`${name} is an error if it just returns`, (t) => {
    const binding = load()
    const silence = (calls) => (name in calls ? { ...calls, [name]() {} } : calls)
    const silenced = silence({ ...binding, start: (mailbox) => silence(binding.start(mailbox)) })
    t.throws(() => useEveryCall(createAddon(silenced)), { code: 'NATIVE_UNAVAILABLE', message: /no answer/ })
  })
}

test("the IDs that a caller's clock makes do not pass for those of the call that fails", (t) => {
  const addon = createAddon(load())
  const engineOn = (clock) => addon.createCounter(OPTIONS).createEngine(OPTIONS, clock)
  const inner = engineOn()
  t.like(nextOf(engineOn(() => (nextOf(inner), -1))), { reason: 'out-of-range' })
})
