import { checkObject } from '../support/check.js'
import { describeFileError, GraupelError, invalidOption, formatValue } from '../support/errors.js'
import { createGenerator, type IdGenerator } from './generator.js'
import { isGiven, type OrIndex } from '../id/callback.js'
import { defineLayout, toLayout, type Layout, type LayoutOptions } from '../id/layout.js'
import { OPTION_KEYS, resolveSettings, getImplicitLayout, type GeneratorOptions } from './options.js'
import { readSettingsFile, resolvePath } from './host.js'
import { layouts, findPreset, withEpoch } from '../id/presets.js'

export const DEFAULT_CONFIG = 'graupel.config.json'

/** Returns a copy of `base` in which `epoch`, `tickMs` and `bits` are overridden, where they are defined. */
export function overrideLayout(
  base: Layout,
  { epoch, tickMs = base.tickMs, bits = base.bits }: Record<string, unknown>,
): Layout {
  return withEpoch(defineLayout({ ...base, tickMs, bits } as LayoutOptions), epoch)
}

/** `JSON.parse` silently keeps the last of two duplicate keys, which could hide a generator or a node setting. */
function checkNoDuplicateKeys(json: string): void {
  const keyStack: Set<string>[] = []
  for (const [token, quoted, colon] of json.matchAll(/("(?:[^"\\]|\\.)*")\s*(:)?|[{}]/g)) {
    if (token === '{') keyStack.push(new Set())
    else if (token === '}') keyStack.pop()
    else if (quoted && colon) {
      // One key can have several spellings, such as "é" and "\u00e9".
      const key = JSON.parse(quoted) as string
      if (keyStack.at(-1)?.has(key)) throw new Error(`the key ${formatValue(key)} appears twice in the same object`)
      keyStack.at(-1)?.add(key)
    }
  }
}

function readOptions(path: string, name: string): GeneratorOptions<string> {
  const json = readSettingsFile(path)
  const root = checkObject('the top level', JSON.parse(json), ['generators', '$schema'])
  checkNoDuplicateKeys(json)
  const generators = checkObject('generators', root.generators)
  const allowedKeys = [...OPTION_KEYS.filter((key) => key !== 'clock'), 'epoch', 'tickMs', 'bits']
  // Validate the keys of every generator, so that a typo is reported even before that generator is used.
  for (const [key, entry] of Object.entries(generators))
    checkObject(`generator ${formatValue(key)}`, entry, allowedKeys)
  if (!Object.hasOwn(generators, name)) {
    const names = Object.keys(generators).slice(0, 50).map(formatValue).join(', ') || 'none'
    throw new Error(`there is no generator ${formatValue(name)}; the file defines ${names}`)
  }

  const { epoch, tickMs, bits, ...options } = generators[name] as Record<string, unknown>
  const { layout = (epoch ?? tickMs ?? bits) === undefined ? getImplicitLayout(options) : layouts.snowflake } = options
  const base = typeof layout === 'string' ? findPreset('layout', layout) : toLayout(layout)
  options.layout = overrideLayout(base, { epoch, tickMs, bits })
  resolveSettings(options)
  // The path is relative to the config file, so that processes with different working directories share one counter.
  if (typeof options.stateDir === 'string') options.stateDir = resolvePath(path, '..', options.stateDir)
  return options
}

/** Reads and validates the options of a named generator. Every error message includes the file name. */
export function readConfigOptions(name: string, file: string): GeneratorOptions<string> {
  try {
    return readOptions(resolvePath(file), name)
  } catch (cause) {
    const reason = describeFileError(cause)
    const prefix = cause instanceof SyntaxError ? 'it is not valid JSON: ' : ''
    throw new GraupelError('INVALID_OPTION', `${file}: ${prefix}${reason}`, { cause })
  }
}

const generatorCache = /* @__PURE__ */ new Map<string, IdGenerator<string>>()

/**
 * Returns the generator with this name from a JSON config file. The generator is created on the first call, and later
 * calls with the same name and file return the same instance.
 *
 * @param file The path of the config file, relative to the working directory. Defaults to `graupel.config.json`.
 * @throws `INVALID_OPTION` if the file cannot be read or is invalid. The message names the file and any invalid key.
 * @throws Any error that `createGenerator` throws.
 * @example
 * // { "generators": { "orders": { "layout": "idGen", "epoch": "2020-04-01", "node": 3 } } }
 * generatorFromConfig('orders').generate()
 */
export function generatorFromConfig(name: string, ...file: OrIndex<[file?: string | undefined]>): IdGenerator<string>
export function generatorFromConfig(name: string, argument?: unknown, array?: unknown): IdGenerator<string> {
  const file = isGiven(argument, array) ? argument : DEFAULT_CONFIG
  if (typeof name !== 'string') throw invalidOption('name', 'a string', name)
  if (typeof file !== 'string') throw invalidOption('file', 'a path', file)
  const key = `${resolvePath(file)}\0${name}`
  if (!generatorCache.has(key)) generatorCache.set(key, createGenerator(readConfigOptions(name, file)))
  return generatorCache.get(key)!
}
