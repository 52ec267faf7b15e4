// The epoch, the tick and the field widths are part of a counter's key. Changing one of them starts a new counter, which
// knows nothing of the old counter's IDs. This file decides when that deserves a warning.

import { hasIssuedIds, keyName, layoutPrefix, max, min, type CounterKey } from '../engine/counter-key.js'
import { exactTickAt, formatTime, timeOfTick } from '../id/time.js'
import { wallMs } from '../support/clock.js'
import { warnOnce } from '../support/environment.js'
import { listCounters, type CounterState } from './inventory.js'

/**
 * How far into the future two active counters are compared. Any two layouts collide at some time, so without a limit a
 * machine that uses one layout for each of two tables would get a warning at every start.
 */
const HORIZON_MS = 86_400_000

type OtherCounter = Pick<CounterState, 'key' | 'position' | 'inUse'>

export interface Warning {
  readonly code: 'GRAUPEL_EPOCH' | 'GRAUPEL_OVERLAP'
  readonly message: string
}

const ones = (width: number): bigint => (1n << BigInt(width)) - 1n

const getNodeMask = (key: CounterKey): bigint =>
  ones(key.timestampShift) & ~(ones(key.sequenceBits) << BigInt(key.sequenceShift))
/** The lowest and the highest ID of any node in the tick that contains `ms`. */
const getMinId = (ms: number, key: CounterKey): bigint => max(exactTickAt(ms, key)[0], 0n) << BigInt(key.timestampShift)
const getMaxId = (ms: number, key: CounterKey): bigint => getMinId(ms, key) | ones(key.timestampShift)

const getIdTime = (id: bigint, key: CounterKey): number => timeOfTick(Number(id >> BigInt(key.timestampShift)), key)

function getLastId({ key, position }: OtherCounter): bigint {
  const tick = (position - 1n) >> BigInt(key.sequenceBits)
  const sequence = (position - 1n) & ones(key.sequenceBits)
  return (tick << BigInt(key.timestampShift)) | (sequence << BigInt(key.sequenceShift)) | key.nodeBits
}

/** The lowest number `n` with `n >= from` and `(n & mask) === bits`. */
function findFirstMatch(from: bigint, mask: bigint, bits: bigint): bigint {
  const wrongBits = (from ^ bits) & mask
  if (wrongBits === 0n) return from
  const tail = ones(wrongBits.toString(2).length)
  // If the highest wrong bit must be cleared, the free bits above it are incremented to stay at or above `from`.
  const head = (bits & tail) > (from & mask & tail) ? from & ~tail : ((from | mask | tail) + 1n) & ~mask
  return head | bits
}

/** Whether some number between `from` and `to` has the node bits of both counters. */
function haveCommonId(a: CounterKey, b: CounterKey, from: bigint, to: bigint): boolean {
  if ((a.nodeBits ^ b.nodeBits) & getNodeMask(a) & getNodeMask(b)) return false
  return findFirstMatch(from, getNodeMask(a) | getNodeMask(b), a.nodeBits | b.nodeBits) <= to
}

/**
 * Compares the IDs that the counter `key` will make from `nowMs` on with those of another counter.
 *
 * - `lower`: they will be lower than the other counter's last ID. It does not count if the other counter is merely ahead
 *   of the clock, so this never applies between counters with the same epoch, tick and timestamp position.
 * - `same`: one of them can equal an ID that the other counter has made or, if it is in use, will make in `horizonMs`.
 */
export function findOverlap(
  key: CounterKey,
  other: OtherCounter,
  nowMs: number,
  horizonMs = HORIZON_MS,
): 'lower' | 'same' | undefined {
  if (hasIssuedIds(other.position)) {
    const lastId = getLastId(other)
    if (lastId > getMaxId(Math.max(nowMs, getIdTime(lastId, other.key)), key)) return 'lower'
    if (haveCommonId(key, other.key, getMinId(nowMs, key), lastId)) return 'same'
  }
  const from = max(getMinId(nowMs, key), getMinId(nowMs, other.key))
  const to = min(getMaxId(nowMs + horizonMs, key), getMaxId(nowMs + horizonMs, other.key))
  return other.inUse && haveCommonId(key, other.key, from, to) ? 'same' : undefined
}

/** Describes the properties of the layout of `key` that the layout of `other` does not share. */
function describeDifference(key: CounterKey, other: CounterKey): string {
  const describe = ({ epoch, tickUs, timestampShift, sequenceBits, sequenceShift }: CounterKey): string[] => [
    `the epoch ${formatTime(epoch)}`,
    `ticks of ${tickUs / 1000} ms`,
    `${timestampShift} bits below the timestamp`,
    `a ${sequenceBits}-bit sequence from bit ${sequenceShift}`,
  ]
  const theirs = describe(other)
  return describe(key)
    .filter((property) => !theirs.includes(property))
    .join(' and ')
}

function createWarning(folder: string, key: CounterKey, other: OtherCounter, nowMs: number): Warning | undefined {
  const overlap = findOverlap(key, other, nowMs)
  if (!overlap) return undefined
  const ours = describeDifference(key, other.key)
  const theirs = describeDifference(other.key, key)
  const location = `Its counter is ${keyName(other.key)} in ${folder}`
  if (overlap === 'same') {
    const problem = `IDs with ${ours} can be the same as those that this machine makes with ${theirs}`
    const remedy = 'If both kinds go into one table, use one layout, or nodes that do not overlap with the other'
    return { code: 'GRAUPEL_OVERLAP', message: `${problem}. ${remedy}. ${location}` }
  }
  const problem = `IDs with ${ours} are lower than those that this machine has made with ${theirs}`
  const untilMs = getIdTime(getLastId(other), key)
  const risk = `until ${formatTime(untilMs)} they can repeat the earlier IDs of the same node`
  const remedy = 'If both kinds go into one table, go back to the earlier layout'
  return { code: 'GRAUPEL_EPOCH', message: `${problem}, and ${risk}. ${remedy}. ${location}` }
}

/**
 * Compares a counter with the others in its folder. Their past IDs count only if the counter `isNew`, so that those are
 * reported once instead of at every start.
 */
export function findOverlapWarnings(folder: string, fileNames: string[], key: CounterKey, isNew: boolean): Warning[] {
  // The nodes of one layout cannot overlap, and there may be a thousand of them to read.
  const ownLayout = layoutPrefix(key)
  const otherFiles = fileNames.filter((name) => !name.startsWith(ownLayout) && (isNew || name.endsWith('.claim')))
  return listCounters(folder, otherFiles).flatMap(
    (other) => createWarning(folder, key, isNew ? other : { ...other, position: 0n }, wallMs()) ?? [],
  )
}

export function warnAboutOverlaps(...parameters: Parameters<typeof findOverlapWarnings>): void {
  for (const { code, message } of findOverlapWarnings(...parameters)) warnOnce(code, message)
}
