// The sequence ranges that an engine may use. Only a lease sets them, so these tests take the engines from the source.
import { setTimeout as delay } from 'node:timers/promises'
import test from 'ava'
import fc from 'fast-check'
import { createGenerator, decode, layouts } from 'graupel'
import { holds } from '../helpers/arbitraries.js'
import { draw, isRising, onEachEngine, T } from '../helpers/common.js'
import { createCounter, nextOf } from '../helpers/engines.js'

const MAX = 2n ** 64n - 1n
/** Eight IDs a millisecond, and no node: an ID is its own position. */
const KEY = {
  epoch: 0,
  tickUs: 1000,
  timestampShift: 3,
  sequenceShift: 0,
  sequenceBits: 3,
  nodeBits: 0n,
  layoutEnd: MAX,
}
const BEHAVIOUR = { maxDriftUs: 20_000, borrowUs: 0, cooldownUs: 0, carry: false, random: false, waitsWhenFull: false }

function open(name, options, clock) {
  return createCounter(name, KEY).createEngine({ ...KEY, ...BEHAVIOUR, ...options }, clock)
}

const range = fc
  .record({ fromTick: fc.integer({ min: 95, max: 130 }), first: fc.nat(7), size: fc.integer({ min: 1, max: 8 }) })
  .map(({ fromTick, first, size }) => ({ fromTick, first, end: Math.min(first + size, 8) }))
const limits = fc.record({
  ceiling: fc.integer({ min: 100, max: 160 }).map((tick) => BigInt(tick * 8)),
  ranges: fc.array(range, { maxLength: 3 }).map((all) => all.sort((a, b) => a.fromTick - b.fromTick)),
})
const scenario = fc.record({
  options: fc.record({ carry: fc.boolean(), random: fc.boolean(), borrowUs: fc.constantFrom(0, 3000) }),
  calls: fc.array(fc.tuple(fc.constantFrom(0, 0, 0, 1, 1, 2, -1, -3), fc.oneof(fc.constant(1), fc.nat(12), limits)), {
    minLength: 30,
    maxLength: 60,
  }),
})

function play(name, { options, calls }) {
  let [now, set] = [100, { ceiling: MAX, ranges: [] }]
  Math.random = () => 0.3
  const engine = open(name, options, () => now)
  return calls.map(([move, call]) => {
    now += move
    if (typeof call === 'object') return void engine.setCeiling((set = call).ceiling, call.ranges)
    const target = new BigUint64Array(call)
    const outcome = call === 1 ? nextOf(engine) : engine.fill(target, 0, call)
    if (typeof outcome === 'bigint') return { ids: [outcome], set }
    return { ids: Array.from(target).filter(Boolean), failure: outcome && { ...outcome }, set }
  })
}

test.serial('under changing ranges both engines give the same rising IDs, each within its range', (t) => {
  holds(t, 1500, scenario, (given) => {
    const outcomes = play('native', given).filter(Boolean)
    t.deepEqual(play('js', given).filter(Boolean), outcomes)
    t.true(isRising(outcomes.flatMap(({ ids }) => ids)))
    const isAllowed = (id, { ceiling, ranges }) => {
      const { first = 0, end = 8 } = ranges.findLast(({ fromTick }) => fromTick <= id >> 3n) ?? {}
      return id < ceiling && id % 8n >= first && id % 8n < end
    }
    t.true(outcomes.every(({ ids, set }) => ids.every((id) => isAllowed(id, set))))
  })
})

onEachEngine(test, 'on the real clock a range holds from the next ID on, in singles and batches', (t, name) => {
  const engine = open(name, { waitsWhenFull: true })
  for (const [first, end] of Array.from({ length: 30 }, (_, round) => (round % 2 ? [4, 8] : [0, 4]))) {
    engine.setCeiling(MAX, [{ fromTick: 0, first, end }])
    const batch = new BigUint64Array(9)
    const ids = [nextOf(engine), nextOf(engine), ...(engine.fill(batch, 0, 9) ?? batch), nextOf(engine)]
    t.true(isRising(ids))
    t.true(ids.every((id) => id % 8n >= first && id % 8n < end))
  }
})

/** Makes IDs until they span 40 ticks of the real clock. Returns all sequence numbers, and the first of each tick. */
async function drawOverTicks(ids) {
  const [all, firsts] = [[], new Map()]
  while (firsts.size < 40) {
    await delay(2)
    const { timestamp, sequence } = decode(ids.generate())
    all.push(sequence)
    if (!firsts.has(timestamp)) firsts.set(timestamp, sequence)
  }
  return { all, firsts: new Set(firsts.values()) }
}

onEachEngine(test, 'on the real clock, each tick starts where the sequence option says', async (t, engine) => {
  const firstNode = engine === 'native' ? 21 : 31
  const [reset, carry, random] = await Promise.all(
    ['reset', 'carry', 'random'].map((sequence, index) =>
      drawOverTicks(createGenerator({ engine, sequence, node: firstNode + index, stateDir: false })),
    ),
  )
  t.deepEqual(reset.firsts, new Set([0]))
  t.deepEqual(carry.all, [...carry.all.keys()])
  t.true(random.firsts.size > 30 && Math.max(...random.firsts) < 2048)
})

onEachEngine(test, 'on the real clock, no ID comes from outside the layout or above a lease ceiling', (t, name) => {
  const nextWith = (key, ceiling = MAX) => {
    const engine = createCounter(name, { ...KEY, ...key }).createEngine({ ...KEY, ...BEHAVIOUR, ...key })
    engine.setCeiling(ceiling)
    return nextOf(engine)
  }
  const passed = BigInt(Date.now() - 100) * 8n
  t.like(nextWith({ epoch: Date.now() + 60_000 }), { reason: 'out-of-range' })
  t.like(nextWith({ layoutEnd: passed }), { reason: 'out-of-range' })
  t.like(nextWith({}, passed), { reason: 'lease-ceiling' })
})

onEachEngine(test, 'a random sequence starts all over the lower half, rises and never wraps', (t, engine) => {
  let now = T
  const ids = createGenerator({ engine, sequence: 'random', onOverflow: 'throw', clock: () => now })
  const starts = Array.from({ length: 2000 }, () => (now++, decode(ids.generate()).sequence))
  t.true(new Set(starts).size > 1000)
  t.true(Math.max(...starts) < 2048)
  t.true(Math.abs(starts.filter((start) => start % 2).length - 1000) < 150)
  const rest = draw(ids, layouts.snowflake.idsPerTick - 1 - starts.at(-1))
  t.true(isRising(rest))
  t.is(decode(rest.at(-1)).sequence, 4095)
  t.throws(ids.generate, { code: 'SEQUENCE_EXHAUSTED' })
})
