// JavaScript cannot map a file. The js engine therefore keeps the counter in memory, must be the node's only user, and
// records its position as a mark in its claim. It removes the state file, so that the claim is the only record, and the
// loss of that claim looks to the next thread like the loss of a state file.

import { preciseWallMs } from '../engine/clock.js'
import { getTick, max, min, toPosition } from '../engine/counter-key.js'
import { CHECK_INTERVAL_MS, isTickInLayout, type EngineOptions } from '../engine/engine.js'
import { JsCounter } from '../engine/js-counter.js'
import { MAX_ID } from '../id/id.js'
import { tickAt } from '../id/time.js'
import { admit } from './admission.js'
import { findClaims, getHighestMark, listFolder, OwnClaim, removeAbandoned } from './claim.js'
import { fs, remove, toStateError } from './files.js'
import { ensureFolder, type Folder } from './folder.js'
import type { CounterFiles } from './membership.js'
import { warnAboutOverlaps } from './overlap.js'
import { getSafeMs, getStartDelayMs, hasShortTick } from './start-time.js'
import { getStateFilePath, readStateFile } from './state-file.js'

/** The end of the tick that the next check is due in, or of the position's own tick if that is later. */
function chooseMark(nowMs: number, position: bigint, options: EngineOptions): bigint {
  // A long tick is marked in 256 parts, so that a killed process does not take all of it.
  if (!hasShortTick(options)) return position + (toPosition(1, options) >> 8n) + 1n
  const lastTick = Math.max(tickAt(nowMs + CHECK_INTERVAL_MS, options).tick, getTick(position, options))
  return toPosition(lastTick + 1, options)
}

export function createJsFiles(options: EngineOptions, folder: Folder): CounterFiles {
  const counter = new JsCounter(options)
  const path = getStateFilePath(folder.path, options)
  let claim: OwnClaim | undefined
  let checkedAtMs = 0

  function join(): number {
    closeClaim()
    // Both are noted first, because this thread's own claim is about to change the folder.
    const hadClaims = findClaims(folder.path, listFolder(folder.path), options).some(({ engine }) => engine === 'js')
    const folderChangedMs = ensureFolder(folder)
    const { others, fileNames, claim: admitted } = admit(folder.path, options, 'js')
    claim = admitted
    const stored = readStateFile(path, options)
    const jsMark = getHighestMark(others.filter(({ engine }) => engine === 'js'))
    const nativeMark = getHighestMark(others.filter(({ engine }) => engine === 'native'))
    counter.advanceTo(max(stored ?? 0n, jsMark, nativeMark, 1n))

    const lostAtMs = jsMark > 0n ? 0 : hadClaims ? Infinity : folderChangedMs
    let safeMs = record(admitted, lostAtMs)
    if (stored !== undefined) {
      // A native thread whose claim was deleted may still be using this file, until it sees that the file is gone.
      remove(path)
      safeMs = record(admitted, Infinity)
    }
    removeAbandoned(others)
    warnAboutOverlaps(folder.path, fileNames, options, jsMark === 0n && stored === undefined)
    checkedAtMs = preciseWallMs()
    return getStartDelayMs(options, checkedAtMs, safeMs, counter.position())
  }

  /** Writes the first mark, and returns the time to wait for. The next user trusts a mark, so it covers that wait. */
  function record(own: OwnClaim, lostAtMs: number): number {
    const nowMs = preciseWallMs()
    const safeMs = getSafeMs(options, nowMs, lostAtMs)
    const { tick } = tickAt(safeMs, options)
    if (safeMs > nowMs && isTickInLayout(tick, options)) counter.advanceTo(toPosition(tick, options))
    own.writeMark(counter.position())
    return safeMs
  }

  /** The clock was read before this call, so a deletion that the check misses comes after that reading. */
  function writeMark(nowMs: number, position: bigint): bigint | undefined {
    const mark = min(chooseMark(nowMs, position, options), MAX_ID)
    try {
      if (!claim?.writeMark(mark) || fs.existsSync(path)) return undefined
      checkedAtMs = nowMs
      return mark
    } catch (error) {
      throw toStateError(folder.path, error)
    }
  }

  /** Returns false if the claim was lost. Its final mark is exact, which spares the next user a wait. */
  function closeClaim(): boolean {
    const closed = claim
    claim = undefined
    counter.pause()
    try {
      return !closed?.hasMark || closed.writeMark(counter.position())
    } finally {
      closed?.close()
    }
  }

  function leave(): void {
    if (closeClaim() || counter.tick < tickAt(preciseWallMs(), options).tick) return
    if (hasShortTick(options) && counter.position() <= chooseMark(checkedAtMs, 0n, options)) return
    // The only record is lost, and the next user would start too low in spite of its wait. The new record is named as a
    // native claim, because a js claim would also tell that user that nobody else can be running.
    ensureFolder(folder)
    claim = new OwnClaim(folder.path, options, 'native')
    claim.writeMark(counter.position())
    closeClaim()
  }

  return { counter, join, resume: () => counter.resume(writeMark), leave }
}
