import { checkObject, checkInteger } from '../support/check.js'
import { GraupelError, invalidOption } from '../support/errors.js'
import { isInSeconds, SECONDS_ADVICE, timeOfTick, toUnixMs, type TickScale, type Time } from './time.js'

/** The width in bits of each field, from most to least significant. `Field` is the union of the node field names. */
export type Bits<Field extends string = string> = Readonly<Parts<Field>>

/**
 * The fields of an ID: `timestamp`, the node fields and `sequence`. `timestamp` is in Unix milliseconds, and can be
 * fractional if a tick is not a whole number of milliseconds.
 */
export type Parts<Field extends string = string> = { timestamp: number; sequence: number } & Record<Field, number>

/** Options for `defineLayout`. */
export interface LayoutOptions<Widths extends Bits<never> = Bits> {
  /** The time at which tick 0 starts, with millisecond precision. */
  readonly epoch: Time
  /**
   * The length of a tick in milliseconds. It must be a whole number of microseconds, from 0.001 ms to 366 days.
   * Defaults to 1.
   */
  readonly tickMs?: number | undefined
  /**
   * The width in bits of each field, from most to least significant. `timestamp` must come first, and `sequence` is
   * required. Any other key is a node field, and may come before or after `sequence`. The total must not exceed 64.
   */
  readonly bits: Widths
}

/**
 * Describes how the bits of an ID are divided into fields. A layout is frozen, and a copy made with `structuredClone`
 * or JSON works like the original.
 */
export interface Layout<Field extends string = string> {
  /** The time at which tick 0 starts, in Unix milliseconds. */
  readonly epoch: number
  /** The length of a tick, in milliseconds. */
  readonly tickMs: number
  /** The width in bits of each field, from most to least significant. */
  readonly bits: Bits<Field>
  /** The number of distinct nodes that the layout supports. */
  readonly maxNodes: number
  /** The number of IDs that one node can generate in one tick. */
  readonly idsPerTick: number
  /** The time from the epoch to the end of the last tick, in milliseconds. */
  readonly lifetimeMs: number
  /** The end of the layout's time range (exclusive), in Unix milliseconds. */
  readonly endsAt: number
}

export interface BitField {
  readonly name: string
  readonly width: number
  readonly shift: number
}

/** Decodes an ID from its signed 32-bit halves. Returns `undefined` if the runtime forbids code generation. */
export type Decoder = (high: number, low: number) => Parts | undefined

/** The field offsets and tick scale of a layout, computed once when the layout is created. */
export interface BitPlan extends TickScale {
  /** The fields from most to least significant, so the timestamp is first. */
  readonly slots: readonly [BitField, ...BitField[]]
  readonly width: number
  decoder: Decoder | undefined
}

const PLAN = Symbol()
type LayoutWithPlan = Layout & { readonly [PLAN]: BitPlan }

/** Creates a layout without validating the arguments. */
export function createLayout<Field extends string>(epoch: number, tickMs: number, bits: Bits<Field>): Layout<Field> {
  const fields: BitField[] = []
  let width = 0
  for (const name of Object.keys(bits).reverse() as Field[]) {
    fields.unshift({ name, width: bits[name], shift: width })
    width += bits[name]
  }
  const slots = fields as [BitField, ...BitField[]]
  const plan: BitPlan = { epoch, tickUs: Math.round(tickMs * 1000), slots, width, decoder: undefined }
  const ticks = 2 ** bits.timestamp
  const layout = {
    epoch,
    tickMs,
    bits: Object.freeze(bits),
    maxNodes: 2 ** (width - bits.timestamp - bits.sequence),
    idsPerTick: 2 ** bits.sequence,
    lifetimeMs: ticks * tickMs,
    endsAt: timeOfTick(ticks, plan),
  }
  return Object.freeze(Object.defineProperty(layout, PLAN, { value: plan }))
}

/**
 * Defines a custom layout. TypeScript infers the field names, so misspelling one later is a compile error.
 *
 * @throws `INVALID_OPTION` if an option is invalid. The message includes the value and the allowed range.
 * @example
 * const layout = defineLayout({ epoch: '2020-04-01', bits: { timestamp: 45, shard: 2, sequence: 16 } })
 */
export function defineLayout<Widths extends Bits<never> & Record<keyof Widths, number>>(
  options: LayoutOptions<Widths>,
): Layout<Exclude<keyof Widths & string, 'timestamp' | 'sequence'>>
export function defineLayout(options: unknown): Layout {
  // The derived keys are accepted so that `{ ...layouts.twitter, epoch }` is a valid definition.
  const allowedKeys = ['epoch', 'tickMs', 'bits', 'maxNodes', 'idsPerTick', 'lifetimeMs', 'endsAt']
  const { epoch, tickMs = 1, bits, lifetimeMs, endsAt } = checkObject('layout', options, allowedKeys)
  const epochMs = toUnixMs('epoch', epoch)
  if (epochMs === epoch && epochMs % 1) throw invalidOption('epoch', 'whole milliseconds', epoch)
  // A copy of a layout has its epoch as a number, however that was first given.
  const isCopy = Math.abs(Number(endsAt) - Number(lifetimeMs) - epochMs) < 1e6
  if (isInSeconds(epoch) && !isCopy) throw new GraupelError('INVALID_OPTION', `epoch ${epochMs} ${SECONDS_ADVICE}`)
  const tickUs = typeof tickMs === 'number' ? Math.round(tickMs * 1000) : NaN
  if (!(tickUs >= 1 && tickUs <= 366 * 864e8 && Math.abs(tickUs / 1000 - (tickMs as number)) < 1e-9)) {
    throw invalidOption('tickMs', 'whole microseconds, from 0.001 ms to 366 days', tickMs)
  }
  const widths = { ...checkObject('bits', bits) } as Bits
  const names = Object.keys(widths)
  // This also rejects a field name such as "0", because JavaScript lists integer keys before all others.
  if (names[0] !== 'timestamp') throw invalidOption('the first field of bits', 'timestamp', names[0])
  if (names.includes('__proto__')) throw invalidOption('a field name', 'an ordinary key', '__proto__')
  let total = 0
  for (const name of new Set([...names, 'sequence'])) {
    // Fields other than the timestamp must fit in a Number (53 bits), and so must all node fields packed together.
    total += checkInteger(`bits.${name}`, widths[name], name === 'timestamp' ? 1 : 0, name === 'timestamp' ? 64 : 53)
  }
  checkInteger('the sum of bits', total, 1, 64)
  checkInteger('the sum of the node fields', total - widths.timestamp - widths.sequence, 0, 53)
  return createLayout(Math.floor(epochMs), tickUs / 1000, widths)
}

const layoutCache = /* @__PURE__ */ new WeakMap<object, Layout>()

/**
 * Returns a layout that this module created unchanged. Validates and rebuilds any other object, such as a layout from
 * another thread, from another copy of the package or from JSON.
 */
export function toLayout(value: unknown): Layout {
  if ((value as Partial<LayoutWithPlan> | null | undefined)?.[PLAN]) return value as Layout
  if (Object(value) !== value)
    throw invalidOption('layout', 'a preset such as layouts.discord, or the result of defineLayout', value)
  const layout = layoutCache.get(value as object) ?? defineLayout(value as LayoutOptions)
  // Only frozen objects are cached, because a mutable object could change after validation.
  if (Object.isFrozen(value) && Object.isFrozen((value as Layout).bits)) layoutCache.set(value as object, layout)
  return layout
}

export function getBitPlan(layout: Layout<never>): BitPlan {
  return (layout as Partial<LayoutWithPlan> | null)?.[PLAN] ?? (toLayout(layout) as LayoutWithPlan)[PLAN]
}
