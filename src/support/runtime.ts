// Access to Node-specific APIs. The web build replaces this module with `runtime.web.ts`.

import { GraupelError } from './errors.js'

/** Loads a built-in module on demand. Importing these modules eagerly would add milliseconds to startup. */
export const builtIn = ((name: string) => process.getBuiltinModule(name)) as typeof process.getBuiltinModule

let cachedGlobal: typeof globalThis | undefined

/**
 * Returns the thread's main global object. Jest and Vitest's `vm` pools run each test file in a context that has its
 * own `globalThis` and a copy of `process`. Claim files, sockets and exit handlers belong to the whole thread, so they
 * must not be tied to such a context.
 */
export function threadGlobal(): typeof globalThis {
  // Inside a `vm` context, Node's built-in functions are not instances of the context's `Function`.
  const inVmContext = typeof process.dlopen === 'function' && !(process.dlopen instanceof Function)
  return (cachedGlobal ??= inVmContext ? builtIn('node:vm').runInThisContext('globalThis') : globalThis)
}

/**
 * Throws while a startup snapshot is being built. Node aborts if a snapshot contains an addon, and every process
 * restored from the snapshot would continue from the same counter value.
 */
export function checkNotBuildingSnapshot(): void {
  // Check the flags first, because only a few of them build a snapshot and `node:v8` takes milliseconds to load.
  const hasSnapshotFlag = process.execArgv.some((flag) => flag.includes('snapshot') || flag.includes('-sea'))
  if (!hasSnapshotFlag || !builtIn('node:v8').startupSnapshot?.isBuildingSnapshot()) return
  throw new GraupelError(
    'STATE_UNUSABLE',
    'cannot create a generator or an ID while a startup snapshot is being built, because every process started from ' +
      'the snapshot would generate the same IDs. Create them in the callback passed to ' +
      'v8.startupSnapshot.setDeserializeMainFunction',
  )
}
