import { layoutFromEnvironment, setDefaultLayout } from '../id/default-layout.js'
import { invalidOption } from '../support/errors.js'
import { sharedSlot } from '../support/shared.js'
import { refuseNodeVariable } from './node-variable.js'
import { createGenerator, type Batch, type BatchOptions, type IdGenerator, type Stats } from './generator.js'
import { toLayout } from '../id/layout.js'
import type { FillTarget } from '../engine/target.js'

/** The generator that was passed to `setDefaultGenerator`, in any copy of the package. */
const chosen = /* @__PURE__ */ sharedSlot<IdGenerator<never>>('default-generator')
/** Each copy creates this for itself, so that a test that resets its modules reads the environment again. */
let fromEnvironment: IdGenerator<never> | undefined

/** The calls for one ID repeat this test themselves, because at a low rate each further call is a cache miss. */
function getDefaultGenerator(): IdGenerator<never> {
  return chosen.value ?? (fromEnvironment ??= createGenerator({ layout: layoutFromEnvironment() }))
}

/**
 * Makes the top-level functions use `generator` and its layout, in every copy of the package that a bundler has made.
 * Otherwise they create a generator on first use, from `GRAUPEL_NODE`, `GRAUPEL_LAYOUT` and `GRAUPEL_EPOCH`.
 */
export function setDefaultGenerator(generator: IdGenerator<never>): void {
  if (typeof generator?.generate !== 'function')
    throw invalidOption('generator', 'the result of createGenerator', generator)
  if ('status' in generator) refuseNodeVariable('a leased default generator')
  setDefaultLayout(toLayout(generator.layout))
  chosen.value = generator
}

/**
 * A new ID from the default generator.
 *
 * @throws If the ID might not be unique. See `IdGenerator.generate`.
 * @example
 * generate() // 2134461233452482560n
 */
export function generate(): bigint {
  return (chosen.value ?? fromEnvironment ?? getDefaultGenerator()).generate()
}

/** A new ID from the default generator as a decimal string, which suits JSON and `pg`. */
export function generateString(): string {
  return (chosen.value ?? fromEnvironment ?? getDefaultGenerator()).generateString()
}

/** Returns `count` new IDs (0 to 2^20) from the default generator as ascending decimal strings, as for a bulk insert. */
export function generateStrings(count: number): string[] {
  return getDefaultGenerator().generateStrings(count)
}

/**
 * Returns `count` new IDs (0 to 2^24) from the default generator: eight bytes each, big-endian, ascending.
 * It blocks for as many ticks as they need.
 */
export function generateBatch(count: number): Batch {
  return getDefaultGenerator().generateBatch(count)
}

/** Like `generateBatch`, but does not block the event loop. */
export async function generateBatchAsync(count: number, options?: BatchOptions): Promise<Batch> {
  return getDefaultGenerator().generateBatchAsync(count, options)
}

/** Fills `target` with new IDs from the default generator, and returns it. */
export function fill<Filled extends FillTarget>(target: Filled): Filled {
  return getDefaultGenerator().fill(target)
}

/**
 * What this thread has done on the default generator's node, for monitoring.
 *
 * @example
 * stats() // { generated: 1200000, waits: 3, waitedMs: 1.8, aheadMs: 0 }
 */
export function stats(): Stats {
  return getDefaultGenerator().stats()
}
