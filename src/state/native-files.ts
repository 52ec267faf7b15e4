// The native engine maps the state file, and shares the counter in it with all other native threads and processes.
// `src/native/counter.rs` checks the file while it is in use.

import type { Stats } from 'node:fs'
import type { EngineOptions } from '../engine/engine.js'
import type { NativeAddon } from '../engine/native.js'
import { admit } from './admission.js'
import { getHighestMark, removeAbandoned, type Claim, type OwnClaim } from './claim.js'
import { getLatestFileTime, statIfExists } from './files.js'
import { ensureFolder, type Folder } from './folder.js'
import type { CounterFiles } from './membership.js'
import { warnAboutOverlaps } from './overlap.js'
import { getSafeMs, getStartDelayMs } from './start-time.js'
import { encodeHeader, getStateFilePath, readStateFile } from './state-file.js'
import { system } from './system.js'

/**
 * When a file got its present name. That is its creation, unless it was renamed into place later. A rename sets only
 * the change time, whereas a write sets the modification time to the same value.
 */
function getArrivalMs({ birthtimeMs, ctimeMs, mtimeMs }: Stats): number {
  return getLatestFileTime((ctimeMs === mtimeMs && system().hasReliableBirthTime && birthtimeMs) || ctimeMs)
}

export function createNativeFiles(addon: NativeAddon, options: EngineOptions, folder: Folder): CounterFiles {
  const counter = addon.createCounter(options)
  const path = getStateFilePath(folder.path, options)
  let claim: OwnClaim | undefined
  let others: Claim[] = []

  /** Returns whether this call created the file. */
  function map(claimPath: string): boolean {
    try {
      return counter.map(path, encodeHeader(options), claimPath)
    } catch (error) {
      // If the file is damaged, this throws an error that says how.
      readStateFile(path, options)
      throw error
    }
  }

  function closeClaim(): void {
    const closed = claim
    claim = undefined
    closed?.close()
  }

  function join(): number {
    // Both times are noted first, because this thread's own files are about to change them.
    const file = statIfExists(path)
    const folderChangedMs = ensureFolder(folder)
    const admission = admit(folder.path, options, 'native')
    closeClaim()
    claim = admission.claim
    others = admission.others
    const isNew = map(claim.path)
    counter.advanceTo(getHighestMark(others))
    warnAboutOverlaps(folder.path, admission.fileNames, options, isNew)

    const wasReplacedJustNow = file && (isNew || statIfExists(path)?.ino !== file.ino)
    const lostAtMs = wasReplacedJustNow ? Infinity : Math.min(folderChangedMs, file ? getArrivalMs(file) : Infinity)
    const nowMs = addon.now()
    return getStartDelayMs(options, nowMs, getSafeMs(options, nowMs, lostAtMs), counter.position())
  }

  /** Only now does the state file get the marks of the other claims. */
  function resume(): void {
    counter.resume()
    removeAbandoned(others.splice(0))
  }

  function leave(): void {
    counter.unmap()
    closeClaim()
  }

  return { counter, join, resume, leave }
}
