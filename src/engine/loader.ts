// Loads the native binary, after checking that it is complete and belongs to this release.

import { toNamespacedPath } from 'node:path'
import { getErrorMessage, GraupelError, isResourceExhausted } from '../support/errors.js'
import { builtIn, threadGlobal } from '../support/runtime.js'
import { oncePerThread } from '../support/shared.js'
import { VERSION } from '../support/version.js'
import type { Binding } from './binding.js'
import { findBinaries, listPlatforms } from './find-binary.js'
import { createAddon, type NativeAddon } from './native.js'

type LoadedAddon = NativeAddon & { readonly path: string }

const ELF_MAGIC = 0x7f_45_4c_46

/**
 * Loading a truncated ELF file crashes the process. A complete file ends with its section header table, whose offset,
 * entry size and length are in the header. See elf(5).
 */
function checkNotTruncated(path: string): void {
  const fs = builtIn('node:fs')
  const header = new DataView(new ArrayBuffer(64))
  const fd = fs.openSync(path, 'r')
  try {
    fs.readSync(fd, header, 0, header.byteLength, 0)
    if (header.getUint32(0) !== ELF_MAGIC) return
    const expectedSize = header.getUint32(0x28, true) + header.getUint16(0x3a, true) * header.getUint16(0x3c, true)
    const hasLastByte = fs.readSync(fd, header, 0, 1, expectedSize - 1) === 1
    if (!hasLastByte) throw new Error(`${path} is truncated: it has fewer than ${expectedSize} bytes`)
  } finally {
    fs.closeSync(fd)
  }
}

/** Node replaces a signal's handler when its first listener is added or its last is removed. See `sigbus.rs`. */
function keepSigbusHandler(binding: Binding): void {
  const restore = (event: string | symbol): unknown => event === 'SIGBUS' && binding.guardMappings()
  const events: NodeJS.EventEmitter = threadGlobal().process
  events.on('newListener', restore).on('removeListener', restore)
}

function load(path: string): LoadedAddon {
  checkNotTruncated(path)
  const loaded: { exports: Partial<Binding> } = { exports: {} }
  process.dlopen(loaded, toNamespacedPath(path))
  const version = loaded.exports.graupelVersion?.()
  if (version === undefined) throw new Error(`${path} is not a graupel binary`)
  if (version !== VERSION) throw new Error(`${path} is version ${version}, but the package is version ${VERSION}`)
  const addon = createAddon(loaded.exports as Binding)
  keepSigbusHandler(loaded.exports as Binding)
  return Object.assign(addon, { path })
}

function loadFirstUsable(): LoadedAddon {
  const problems = new Set<string>()
  for (const path of findBinaries()) {
    try {
      // Node keeps a loaded addon, and the context that loaded it, until the thread ends.
      return oncePerThread(path, () => load(path))
    } catch (error) {
      if (error instanceof GraupelError || isResourceExhausted(error)) throw error
      problems.add(getErrorMessage(error))
    }
  }
  if (problems.size > 0) throw new Error([...problems].join('; '))
  const packages = listPlatforms().map((platform) => `@graupel/core-${platform}`)
  throw new Error(
    `the package ${packages.join(' or ')} is not installed, and no binary has been built from source with Rust ` +
      '(for a bundle without node_modules, set GRAUPEL_NATIVE_PATH to the path of the binary)',
  )
}

let cached: LoadedAddon | GraupelError | undefined

/**
 * Returns the native addon, or the reason why there is none. A temporary failure, such as a lack of file descriptors,
 * is thrown instead, so that the caller does not switch to the js engine because of it.
 */
export function loadNative(): LoadedAddon | GraupelError {
  if (cached) return cached
  try {
    cached = loadFirstUsable()
  } catch (cause) {
    if (cause instanceof GraupelError) throw cause
    const message = `the native engine did not load: ${getErrorMessage(cause)}`
    const error = new GraupelError('NATIVE_UNAVAILABLE', message, { cause })
    if (isResourceExhausted(cause)) throw error
    cached = error
  }
  return cached
}
