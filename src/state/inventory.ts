// Lists and resets the counters in a state folder, for the `state` and `doctor` commands and the check for overlaps.

import { join } from 'node:path'
import { getLastIdTime, keyName, max, parseKeyName, type CounterKey } from '../engine/counter-key.js'
import { getErrorMessage } from '../support/errors.js'
import { admit } from './admission.js'
import { findClaims, getHighestMark, removeAbandoned, type Claim } from './claim.js'
import { remove } from './files.js'
import { getStateFilePath, readKnownVersion, readStateFile } from './state-file.js'

export interface CounterState {
  readonly key: CounterKey
  /** The position at which the next user would start. It is 0 if the files are damaged. */
  readonly position: bigint
  /** The time of the ID before that position. It is `undefined` if there was none, or if the files are damaged. */
  readonly lastMs: number | undefined
  /** The processes that are known to use the counter. */
  readonly users: string[]
  /** Whether any process may be using the counter, including one in another container. */
  readonly inUse: boolean
  readonly problem: string | undefined
}

const isAlive = (claim: Claim): boolean => claim.liveness === 'alive'

export function inspectCounter(folder: string, key: CounterKey, fileNames: string[]): CounterState {
  const claims = findClaims(folder, fileNames, key)
  const users = claims.filter(isAlive).map(({ engine, pid }) => `${pid} (${engine})`)
  const usage = { key, users: [...new Set(users)], inUse: claims.some((claim) => !claim.isAbandoned) }
  try {
    const position = max(readStateFile(getStateFilePath(folder, key), key) ?? 0n, getHighestMark(claims))
    return { ...usage, position, lastMs: getLastIdTime(position, key), problem: undefined }
  } catch (error) {
    return { ...usage, position: 0n, lastMs: undefined, problem: getErrorMessage(error) }
  }
}

/** The counters that these files of the folder belong to. */
export function listCounters(folder: string, fileNames: string[]): CounterState[] {
  const names = new Set(fileNames.map((name) => name.split('.')[0]!))
  const keys = [...names].sort().flatMap((name) => parseKeyName(name) ?? [])
  return keys.map((key) => inspectCounter(folder, key, fileNames))
}

/**
 * Removes a counter's files. It claims the node as the js engine would, so no thread can join while it works. It throws
 * `NODE_IN_USE` only for a thread that is known to be alive. Any other thread survives this as it would a deletion.
 */
export function resetCounter(folder: string, key: CounterKey): void {
  const path = getStateFilePath(folder, key)
  // A newer format may record its users in a way that this release cannot see.
  readKnownVersion(path)
  const { claim, others, fileNames } = admit(folder, key, 'js', isAlive)
  try {
    // These are the state file, and any drafts of it that a crash has left behind.
    for (const name of fileNames) if (name.startsWith(`${keyName(key)}.counter`)) remove(join(folder, name))
    removeAbandoned(others)
  } finally {
    claim.close()
  }
}
