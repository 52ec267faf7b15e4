// Both engines without the facade.
import { filesIn, ROOT } from './common.js'
import { loadSource } from './source.js'

export const { createAddon, JsCounter } = loadSource('engine/js-counter', 'engine/native')

/** A new instance of the binary's raw functions. */
export function loadBinding() {
  const loaded = { exports: {} }
  process.dlopen(
    loaded,
    filesIn(ROOT, '.node').find((path) => path.includes(`${process.platform}-${process.arch}`)),
  )
  return loaded.exports
}

const addon = createAddon(loadBinding())

export const createCounter = (engine, key) => (engine === 'native' ? addon.createCounter(key) : new JsCounter(key))

/** Makes one ID, or returns the failure. */
export const nextOf = (engine) => engine.bindNext((failure) => failure)()
