import { defaultLayout } from './default-layout.js'
import { toId, type IdLike } from './id.js'
import { planOf, type Layout, type Parts, type Plan } from './layout.js'
import { makeReader } from './platform/current.js'

const scratch = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8))

function read(plan: Plan, high: number, low: number): Parts {
  return (plan.reader ??= makeReader(plan))(high, low)
}

export function decodeWith(plan: Plan, id: IdLike): Parts {
  scratch.setBigUint64(0, toId(id, plan.width, plan.width === 64))
  return read(plan, scratch.getInt32(0), scratch.getInt32(4))
}

/**
 * Splits an ID into its time, node fields and sequence.
 *
 * @param id A negative ID is read as two's complement in a 64-bit layout, and refused in others.
 * @param layout Defaults to the default generator's.
 * @throws `INVALID_ID` if it does not fit the layout, or is a Number too large to be exact.
 * @example
 * decode('175928847299117063', layouts.discord) // { timestamp: 1462015105796, worker: 1, process: 0, sequence: 7 }
 */
export function decode<Field extends string = 'node'>(id: IdLike, layout?: Layout<Field>): Parts<Field>
export function decode(id: IdLike, layout: Layout = defaultLayout()): Parts {
  return decodeWith(planOf(layout), id)
}
