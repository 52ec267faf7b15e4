// Gets the engine for a generator: on a private counter if it has a clock of its own, and otherwise on the counter that
// its thread shares with everything else on the machine. The web build has `open-engine.web.ts` instead.

import { selectClock } from '../engine/clock.js'
import { keyName } from '../engine/counter-key.js'
import type { Counter, Engine, EngineOptions } from '../engine/engine.js'
import { JsCounter } from '../engine/js-counter.js'
import type { NativeAddon } from '../engine/native.js'
import { resolveFolder } from '../state/folder.js'
import { getRegistry } from '../state/registry.js'
import { lockForThread } from '../state/thread-lock.js'
import { fakeableMs } from '../support/clock.js'
import { warnOrThrow } from '../support/environment.js'
import { GraupelError } from '../support/errors.js'
import { checkNotBuildingSnapshot } from '../support/runtime.js'
import { sharedTable } from '../support/shared.js'
import { VERSION } from '../support/version.js'
import { toEngineOptions, type GeneratorSettings } from './options.js'

const NO_FOLDER = 'no state folder'

/** Where each counter is kept. Each file of a test run has its own table. */
const getLocations = (): Map<string, string> => sharedTable('whereabouts.1', globalThis)

/** This catches, for example, a library that sets its own `stateDir` in a program that uses the default folder. */
function checkOneLocation(earlier: string | undefined, location: string, strict: boolean): void {
  if (earlier === undefined || earlier === location) return
  const problem = `one layout and node are in use both with ${earlier} and with ${location}`
  const message = `${problem}. Those are two counters, which make the same IDs. Give each its own node.`
  if (earlier.startsWith(NO_FOLDER) && location.startsWith(NO_FOLDER)) throw new GraupelError('NODE_IN_USE', message)
  warnOrThrow(strict, 'GRAUPEL_SPLIT', message)
}

/**
 * The engines that this copy of the package has opened on each counter. Generators with the same options share one, so
 * that creating a generator for each request costs no memory.
 */
const sharedEngines = /* @__PURE__ */ new Map<Counter, Map<string, Engine>>()

function getSharedEngine(counter: Counter, options: EngineOptions, clock: (() => number) | undefined): Engine {
  if (!sharedEngines.has(counter)) {
    // Generators have no `close`, so this copy of the package stays a user of the counter until it is collected.
    getRegistry().holdFor(sharedEngines, counter)
    sharedEngines.set(counter, new Map())
  }
  const engines = sharedEngines.get(counter)!
  const name = Object.values(options).join()
  if (!engines.has(name)) engines.set(name, counter.createEngine(options, clock))
  return engines.get(name)!
}

/**
 * `addon` is the result of `selectAddon`. With `isLeased`, the engine is not shared, so that the lease can set its
 * ceiling, and the caller is a user of the counter's membership until it removes itself.
 */
export function openEngine(
  settings: GeneratorSettings,
  addon: NativeAddon | undefined,
  node: number,
  isLeased = false,
): Engine {
  const { clock, stateDir, strict } = settings
  const options = toEngineOptions(settings, node)
  // The times of a custom clock must not reach a counter that anything else uses.
  if (clock) return (addon?.createCounter(options) ?? new JsCounter(options)).createEngine(options, clock)

  checkNotBuildingSnapshot()
  const folder = resolveFolder(stateDir, strict)
  const memory = isLeased ? 'a lease' : `${NO_FOLDER} (the ${addon ? 'native' : 'js'} engine of graupel ${VERSION})`
  const location = folder ? `the state folder ${folder.path}` : memory
  checkOneLocation(getLocations().get(keyName(options)), location, strict)

  // A lease keeps other threads off its node by itself.
  const isThreadLocal = !folder && !addon && !isLeased
  if (isThreadLocal) lockForThread(options, strict)
  const counter = getRegistry().getCounter(addon, options, folder)
  if (isLeased) counter.membership?.addUser()
  // Fake timers may control only a counter that no other thread or process can see.
  const engine = isLeased
    ? counter.createEngine(options)
    : getSharedEngine(counter, options, isThreadLocal ? selectClock(options.tickUs, fakeableMs) : undefined)
  getLocations().set(keyName(options), location)
  return engine
}
