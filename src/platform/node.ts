// What needs Node, or a runtime that has its modules.

import { existsSync } from 'node:fs'
import { builtIn } from '../built-in.js'
import { keyName, type Backend, type EngineName, type Rules } from '../engine/engine.js'
import { fallback } from '../engine/fallback.js'
import { loadNative } from '../engine/loader.js'
import { sharedTable, warnOnce } from '../environment.js'
import { GraupelError } from '../errors.js'
import { FileSeat } from '../state/file-seat.js'
import { folderFor } from '../state/folder.js'
import { memorySeat, sharedPlace, type Place, type Seat } from '../state/seat.js'
import { lockForThread, warnIfOutlived } from '../state/thread-lock.js'

export { resolve as resolvePath } from 'node:path'
export { compiledReader as makeReader } from '../reader.js'
export { readSettingsFile } from '../text.js'

export function chooseBackend(wanted: EngineName | undefined): Backend {
  if (wanted === 'js') return fallback
  const native = loadNative()
  if (!(native instanceof GraupelError)) return native
  if (wanted === 'native') throw native
  const advice =
    'It is slower, and cannot share a node between threads or processes. Set GRAUPEL_ENGINE=js to accept that'
  warnOnce('GRAUPEL_FALLBACK', `graupel runs on its js engine, because ${native.message}. ${advice}.`)
  return fallback
}

/** One listener for the thread, however many seats and copies of the package it has. */
function leaveOnExit(name: string, seat: Seat): Seat {
  const seats = sharedTable<Seat>('exit.1')
  if (seats.size === 0) process.on('exit', () => seats.forEach((each) => each.leave()))
  seats.set(name, seat)
  return seat
}

/** Catches, for one, a library that sets a `stateDir` of its own beside a program that uses the default. */
function warnIfSplit(counter: string, where: string): void {
  const seen = sharedTable<string>('whereabouts.1')
  const before = seen.get(counter) ?? where
  if (before !== where) {
    const found = `one layout and node are in use both with ${before} and with ${where}`
    warnOnce('GRAUPEL_SPLIT', `${found}. Those are two counters, which make the same IDs. Give each its own node.`)
  }
  seen.set(counter, where)
}

export function openPlace(backend: Backend, rules: Rules, stateDir: string | false | undefined): Place {
  const folder = folderFor(stateDir)
  const name = `${backend.name} ${keyName(rules)} ${folder ? folder.path : ''}`
  const place = sharedPlace(name, () => {
    if (folder) return leaveOnExit(name, new FileSeat(backend.counter(rules), rules, folder))
    if (backend.name === 'js') lockForThread(rules)
    return memorySeat(backend.counter(rules, true), rules)
  })
  warnIfSplit(keyName(rules), folder ? `the state folder ${folder.path}` : 'no state folder')
  if (!folder && backend.name === 'js') warnIfOutlived(rules)
  return place
}

export function inContainer(): boolean {
  return existsSync('/.dockerenv') || existsSync('/run/.containerenv')
}

/** Every byte is written before the caller sees it. */
export function allocate(bytes: number): Uint8Array {
  return Buffer.allocUnsafe(bytes)
}

export function hostname(): string {
  return builtIn('node:os').hostname()
}

export function threadAndProcess(): [thread: number, process: number] {
  return [builtIn('node:worker_threads').threadId, process.pid]
}
