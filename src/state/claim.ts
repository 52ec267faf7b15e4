// A claim is a file that shows that a thread uses a counter. A native thread's claim is empty. The js engine's claim
// holds a mark, which is a position that its IDs stay below. docs/internals/formats.md describes the format.
//
// The owner writes a new mark, then checks that the file still has its name, and only then issues IDs. A thread that
// evicts the owner renames the file, and then reads the mark. Suppose that the owner raises its mark from 500 to 600.
// If the rename comes before the owner's check, the owner stops at 500. Otherwise the other thread reads 600.

import { join } from 'node:path'
import { keyName, max, type CounterKey } from '../engine/counter-key.js'
import type { EngineName } from '../engine/engine.js'
import { MAX_ID } from '../id/id.js'
import { damagedFileError, fs, readOwnFile, remove, unlessMissing } from './files.js'
import { getIdleMs, getLiveness, getThisThread, type Liveness } from './owner.js'
import { system } from './system.js'

const CLAIM_NAME = /^[^.]+\.(native|js)\.(\w+)-(\d+)-(\d+)-(\d+)-\w+\.(claim|retired)$/
/** The claims of native threads that cannot be looked up would otherwise pile up, one for each killed container. */
const ABANDONED_MS = 86_400_000

/** Another thread's claim. */
export interface Claim {
  readonly path: string
  readonly engine: EngineName
  readonly pid: number
  readonly liveness: Liveness
  /** Whether the claim may be removed. This is decided before its mark is read, so that no later mark is lost. */
  readonly isAbandoned: boolean
}

/** This thread's claims that were missing when it gave them up. They come back if their folder is moved back. */
const lostClaims = /* @__PURE__ */ new Set<string>()

const toRetiredPath = (path: string): string => path.replace(/claim$/, 'retired')

/** Renames a claim to show that it has no owner any more. From then on, its mark is final. */
const retire = (path: string): void => unlessMissing(() => fs.renameSync(path, toRetiredPath(path)))

export function evict(claim: Claim): Claim {
  retire(claim.path)
  return { ...claim, isAbandoned: true }
}

/** Call this only after the claims' marks have been recorded, so that a crash at any moment loses nothing. */
export function removeAbandoned(claims: Claim[]): void {
  for (const { path } of claims.filter((claim) => claim.isAbandoned)) [path, toRetiredPath(path)].forEach(remove)
}

/** The result is 0 if the claim has no mark. Its owner may have retired it since the folder was listed. */
export function readMark({ path }: Claim): bigint {
  const read = (): string => (readOwnFile(path) ?? readOwnFile(toRetiredPath(path)))?.toString('latin1') ?? ''
  // The owner may also be writing, and a torn read does not give the same text twice.
  let text = read()
  for (let previous = ''; text !== previous; text = read()) previous = text
  // A power failure can leave zeros in a file that was never flushed.
  if (!text.replaceAll('\0', '')) return 0n
  // Release 0.1.0 stored a list of marks under Deno. The last one counts.
  const digits = /(?:^|\n)(\d{20})\n$/.exec(text)?.[1]
  if (digits && BigInt(digits) <= MAX_ID) return BigInt(digits)
  throw damagedFileError(path, 'it is garbled')
}

export const getHighestMark = (claims: Claim[]): bigint => max(0n, ...claims.map(readMark))

/** A listing can miss a file that is being renamed. A claim is renamed only once, so two listings cannot both miss it. */
export function listFolder(folder: string): string[] {
  return unlessMissing(() => [...new Set([...fs.readdirSync(folder), ...fs.readdirSync(folder)])]) ?? []
}

/** The claims on one counter, among the files in its folder. */
export function findClaims(folder: string, fileNames: string[], key: CounterKey, own?: OwnClaim): Claim[] {
  const prefix = `${keyName(key)}.`
  return fileNames.flatMap((name) => {
    if (!name.startsWith(prefix) || name.endsWith('.counter') || own?.path.endsWith(name)) return []
    const [, engine, space, pid, thread, start, suffix] = CLAIM_NAME.exec(name) ?? []
    if (!space) return []
    const path = join(folder, name)
    const owner = { space, pid: Number(pid), thread: Number(thread), start: Number(start) }
    const liveness = suffix === 'retired' || lostClaims.has(path) ? 'dead' : getLiveness(owner, path, engine === 'js')
    const isAbandoned = liveness === 'dead' || (liveness === 'unknown' && getIdleMs(path) > ABANDONED_MS)
    return [{ path, engine: engine as EngineName, pid: owner.pid, liveness, isAbandoned }]
  })
}

/** This thread's claim. Constructing it creates the file. */
export class OwnClaim {
  readonly path: string
  /** On Windows, the file stays open, which shows other threads that its owner is alive. */
  readonly #fd: number | undefined
  hasMark = false

  constructor(folder: string, key: CounterKey, engine: EngineName) {
    const { space, pid, thread, start } = getThisThread()
    // The time keeps the names distinct in a program that seeds `Math.random`.
    const nonce = Math.random().toString(36).slice(2, 10) + Math.floor(process.uptime() * 1e6).toString(36)
    this.path = join(folder, `${keyName(key)}.${engine}.${space}-${pid}-${thread}-${start}-${nonce}.claim`)
    const fd = fs.openSync(this.path, 'wx', 0o600)
    if (system().hasShareModes) this.#fd = fd
    else fs.closeSync(fd)
  }

  /** Returns whether the claim still had its name after the mark was written. */
  writeMark(position: bigint): boolean {
    // Node's types allow only a string as the flag, but no string opens a file without creating or truncating it.
    const flag = (fs.constants.O_WRONLY | fs.constants.O_NOFOLLOW) as unknown as string
    return !!unlessMissing(() => {
      fs.writeFileSync(this.path, `${position.toString().padStart(20, '0')}\n`, { encoding: 'utf8', flag })
      this.hasMark = true
      return fs.existsSync(this.path)
    })
  }

  /** Removes the claim, unless it has a mark. In that case it is retired, and stays for the next user. */
  close(): void {
    if (this.#fd !== undefined) fs.closeSync(this.#fd)
    if (!fs.existsSync(this.path)) lostClaims.add(this.path)
    else if (this.hasMark) retire(this.path)
    else remove(this.path)
  }
}
