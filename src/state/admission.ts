// Decides who may use a node: either any number of native threads, or one thread on the js engine. Threads that cannot
// share the node are called rivals here.

import type { CounterKey } from '../engine/counter-key.js'
import type { EngineName } from '../engine/engine.js'
import { monotonicMs } from '../support/clock.js'
import { GraupelError } from '../support/errors.js'
import { sleepUs } from '../support/timers.js'
import { evict, findClaims, listFolder, OwnClaim, readMark, type Claim } from './claim.js'
import { getIdleMs } from './owner.js'

/** A js engine that cannot be looked up, as in another container, counts as alive for this long after each mark. */
const SILENCE_MS = 1000
/** How long to wait for a js engine to finish joining, to withdraw or to fall silent. */
const JOIN_TIMEOUT_MS = 2000

export interface Admission {
  readonly claim: OwnClaim
  /** The other claims on the counter. Those of rivals have been retired, so their marks are final. */
  readonly others: Claim[]
  /** The contents of the folder after the claim was published. */
  readonly fileNames: string[]
}

function mayBeAlive({ path, engine, liveness }: Claim): boolean {
  if (liveness !== 'unknown') return liveness === 'alive'
  return engine === 'native' || Math.abs(getIdleMs(path)) < SILENCE_MS
}

const hasJoined = (claim: Claim): boolean =>
  claim.engine === 'native' || (claim.liveness === 'alive' && readMark(claim) > 0n)

function nodeInUseError({ engine, pid, liveness }: Claim, folder: string): GraupelError {
  const where = pid === process.pid ? 'this process' : `process ${pid}`
  const isUnknown = liveness === 'unknown'
  return new GraupelError(
    'NODE_IN_USE',
    `this node is held by the ${engine} engine in ${isUnknown ? 'a process of another container' : where} ` +
      `(see ${folder}), and the js engine cannot share a node. Give each thread and process a node of its own, or run ` +
      `them all on the native engine${isUnknown ? '. If that process has ended, run `graupel state reset`' : ''}`,
  )
}

/**
 * Publishes a claim, and then looks for rivals. In that order, at least one of two joining threads sees the other. If
 * two js engines do, the claim whose name sorts later is withdrawn, and is published again only when no rival is left.
 */
export function admit(folder: string, key: CounterKey, engine: EngineName, isInTheWay = mayBeAlive): Admission {
  const isRival = (other: Claim): boolean => engine === 'js' || other.engine === 'js'
  const deadlineMs = monotonicMs() + JOIN_TIMEOUT_MS
  let claim: OwnClaim | undefined = new OwnClaim(folder, key, engine)
  try {
    for (;;) {
      const fileNames = listFolder(folder)
      const others = findClaims(folder, fileNames, key, claim)
      const blockers = others.filter((other) => isRival(other) && isInTheWay(other))
      if (blockers.length === 0) {
        if (claim) return { claim, others: others.map((other) => (isRival(other) ? evict(other) : other)), fileNames }
        claim = new OwnClaim(folder, key, engine)
        continue
      }
      const holder = monotonicMs() > deadlineMs ? blockers[0] : blockers.find(hasJoined)
      if (holder) throw nodeInUseError(holder, folder)
      if (engine === 'js' && blockers.some((rival) => claim && rival.path < claim.path)) {
        claim?.close()
        claim = undefined
      }
      sleepUs(2000)
    }
  } catch (error) {
    claim?.close()
    throw error
  }
}
