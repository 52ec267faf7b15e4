// One thread's use of one counter's files. docs/internals/state-folder.md explains the protocol, and `native-files.ts`
// and `js-files.ts` have each engine's part of it.

import type { Counter, Membership } from '../engine/engine.js'
import { monotonicMs } from '../support/clock.js'
import { getErrorCode } from '../support/errors.js'
import { threadGlobal } from '../support/runtime.js'
import { sleepUs } from '../support/timers.js'
import { stateError, toStateError } from './files.js'

export interface CounterFiles {
  readonly counter: Counter
  /** Publishes a claim, and raises the paused counter above every record. Returns how many ms it must stay paused. */
  join(): number
  /** Lets engines use the counter. */
  resume(): void
  /** Pauses the counter, records its position, and gives up the claim. It may be called in any state. */
  leave(): void
}

/** A folder that is lost this many times in a row, with no ID in between, cannot be used. */
const MAX_JOINS = 10
/** How many times one join is tried while the folder is being deleted. */
const MAX_ATTEMPTS = 10

let members: Set<FolderMembership> | undefined

/** The memberships that end when the thread exits. One listener serves them all. */
function getMembers(): Set<FolderMembership> {
  if (!members) threadGlobal().process.on('exit', () => members?.forEach((member) => member.leave()))
  return (members ??= new Set())
}

export class FolderMembership implements Membership {
  readonly #files: CounterFiles
  readonly #folder: string
  #users = 0
  /** When the start delay ends. This is on the monotonic clock, so that a step of the wall clock cannot prolong it. */
  #startAtMs: number | undefined
  /** How many IDs had been made at the last join, and how many joins have found that number. */
  #joins = { generated: 0, count: 0 }

  constructor(files: CounterFiles, folder: string) {
    this.#files = files
    this.#folder = folder
  }

  addUser(): void {
    if (this.#users === 0) this.#join()
    this.#users++
  }

  removeUser(): void {
    if (--this.#users === 0) this.leave()
  }

  startDelayMs(): number {
    return Math.max((this.#startAtMs ?? 0) - monotonicMs(), 0)
  }

  recover(): void {
    if (this.#startAtMs !== undefined) {
      sleepUs(Math.ceil(this.startDelayMs() * 1000))
      this.#startAtMs = undefined
      try {
        return this.#files.resume()
      } catch (error) {
        throw toStateError(this.#folder, error)
      }
    }
    const { generated } = this.#files.counter.stats
    this.#joins = { generated, count: generated === this.#joins.generated ? this.#joins.count + 1 : 1 }
    if (this.#joins.count <= MAX_JOINS) return this.#join()
    this.#joins.count = 0
    throw stateError(`the state folder ${this.#folder}`, 'its files keep being deleted or replaced')
  }

  leave(): void {
    this.#startAtMs = undefined
    members?.delete(this)
    try {
      this.#files.leave()
    } catch {
      // The claim stays, with its last mark. The next user takes it over like that of a killed process.
    }
  }

  #join(attempt = 1): void {
    try {
      const delayMs = this.#files.join()
      getMembers().add(this)
      if (delayMs > 0) this.#startAtMs = monotonicMs() + delayMs
      else this.#files.resume()
    } catch (error) {
      this.leave()
      if (getErrorCode(error) === 'ENOENT' && attempt < MAX_ATTEMPTS) return this.#join(attempt + 1)
      this.#joins.count = 0
      throw toStateError(this.#folder, error)
    }
  }
}
