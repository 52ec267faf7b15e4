import { timeOfTick } from '../id/time.js'
import { monotonicMs } from '../support/clock.js'
import { warnOrThrow } from '../support/environment.js'
import { getErrorCode, GraupelError, formatValue } from '../support/errors.js'
import { LeasedNode } from './leased-node.js'
import type { LeaseSettings } from './options.js'
import { computeAllocation, type Allocation } from './split.js'
import { MAX_CLOCK_SKEW_MS, type StoreClient } from './store-client.js'
import { pickRandomNode, type Grant, type Refusal } from './store.js'

const POLL_MS = 100
/** A store may treat one second without a request as a sign of data loss, so a waiting process polls more often. */
const MAX_POLL_MS = 400
/** If a node's floor is at most this far ahead, the process waits for it so that its IDs have accurate timestamps. */
const MAX_FLOOR_WAIT_MS = 1000
const MAX_NODES_TRIED = 5
/**
 * These errors are specific to one node, so another node may work: the node has a claim file on this machine, its
 * counter is too far ahead, or its lease was lost before the first ID.
 */
const NODE_SPECIFIC_ERRORS = ['NODE_IN_USE', 'CLOCK_BEHIND', 'NO_FREE_NODE']

/** Leases a node and prepares it to issue IDs, starting at `minTick` or the node's floor, whichever is later. */
export async function acquireNode(client: StoreClient, minTick: number): Promise<LeasedNode> {
  const { settings, signal } = client
  const [first, last] = settings.nodes
  const tried = new Set<number>()
  // A random start reduces contention between processes that start at the same time.
  for (let start = pickRandomNode(settings.nodes); ;) {
    const [grant, allocation] = await waitForGrant(client, start)
    let leased: LeasedNode | undefined
    try {
      leased = new LeasedNode(settings, grant, allocation)
      await startNode(client, leased, Math.max(allocation.floor, minTick))
      return leased
    } catch (error) {
      leased?.stop()
      const releasing = client.releaseUnused(grant)
      if (!signal?.aborted) await releasing
      // If the store grants the same node twice, it has no other free node.
      if (!NODE_SPECIFIC_ERRORS.includes(getErrorCode(error) ?? '') || tried.has(grant.node)) throw error
      if (tried.add(grant.node).size >= MAX_NODES_TRIED) throw error
      start = grant.node < last ? grant.node + 1 : first
    }
  }
}

/**
 * Returns the highest floor that this generator can use. It leaves a margin of 10% of `maxDriftMs`, so that a small
 * backward step of the clock does not cause `CLOCK_BEHIND`.
 */
function getMaxFloor({ engineOptions, tickAfter }: LeaseSettings): number {
  return Math.max(tickAfter((engineOptions.maxDriftUs / 1000) * 0.9), tickAfter(0) + 1)
}

/** Requests a node, and retries while the store recovers from data loss, up to the longest that recovery can take. */
async function waitForGrant(client: StoreClient, start: number): Promise<[Grant, Allocation]> {
  const { settings } = client
  const { engineOptions, grantMs, now } = settings
  const { strict } = settings.generator
  const maxWaitMs = 2 * (grantMs + MAX_CLOCK_SKEW_MS)

  /** An allocation becomes usable when the clock is close enough to its floor. */
  const msUntilUsable = ({ floor }: Allocation): number =>
    timeOfTick(floor, engineOptions) - timeOfTick(getMaxFloor(settings), engineOptions)

  function allocateWithWarnings(grant: Grant): Allocation {
    if (grant.warning) warnOrThrow(strict, 'GRAUPEL_STORE', grant.warning)
    const allocation = computeAllocation(grant, engineOptions, now())
    if (msUntilUsable(allocation) <= maxWaitMs || grant.loss?.certainAt !== undefined) return allocation
    // Every new namespace counts as suspected data loss. With `strict: false`, it is still usable with a simulated clock.
    warnOrThrow(
      strict,
      'GRAUPEL_STORE_CLOCK',
      "this generator's clock is far behind the lease store's clock, so duplicate IDs are possible if the store loses " +
        'data. Set both clocks to the correct time.',
    )
    return computeAllocation({ ...grant, loss: undefined }, engineOptions, now())
  }

  for (let waitedMs = 0; waitedMs <= maxWaitMs;) {
    const requestedAt = monotonicMs()
    const response = await client.acquire(start, getMaxFloor(settings))
    let remainingMs: number
    if ('node' in response) {
      try {
        const allocation = allocateWithWarnings(response)
        remainingMs = allocation.floor > response.floor ? msUntilUsable(allocation) : 0
        if (remainingMs <= 0) return [response, allocation]
      } catch (error) {
        await client.releaseUnused(response)
        throw error
      }
      await client.releaseUnused(response)
      if (remainingMs > maxWaitMs) break
    } else if (response.refused === 'recovering') {
      // The value is only a hint. A custom store's negative or NaN value must not cause a busy loop that never ends.
      const { waitMs = 0 } = response
      remainingMs = waitMs > 0 ? waitMs : POLL_MS
    } else {
      throw refusalError(response, settings)
    }
    const intervalMs = Math.min(remainingMs, MAX_POLL_MS) + Math.random() * POLL_MS
    waitedMs += intervalMs
    // The request's own duration counts toward the interval, so that a slow connection does not make polls too rare.
    await client.wait(Math.max(intervalMs - (monotonicMs() - requestedAt), 0))
  }
  throw refusalError({ refused: 'recovering' }, settings)
}

function refusalError(refusal: Refusal, { namespace, layout, nodes }: LeaseSettings): GraupelError {
  const name = `the namespace ${formatValue(namespace)}`
  if (refusal.refused === 'layout') {
    const problem = `${name} uses the layout (${refusal.layout}), but this generator uses (${layout})`
    return new GraupelError('INVALID_OPTION', `${problem}; use the namespace's layout or choose another namespace`)
  }
  return new GraupelError(
    'NO_FREE_NODE',
    refusal.refused === 'full'
      ? `nodes ${nodes[0]} to ${nodes[1]} of ${name} are all leased, or too far ahead of this machine's clock. ` +
          "Widen the nodes option, or try again later: a crashed holder's node becomes free when its lease expires"
      : `the store has lost records of ${name}, and no node is safe to use until the lost leases have expired. ` +
          "Try again later, and check that this machine's clock agrees with the store's clock",
  )
}

/** Advances the node's counter to `tick`, and records the first ceiling in the store. */
async function startNode(client: StoreClient, leased: LeasedNode, tick: number): Promise<void> {
  const { acquireTimeoutMs, engineOptions, grantMs, now, tickAfter } = client.settings
  const clockError = leased.getClockError()
  if (clockError) throw clockError
  const aheadMs = timeOfTick(tick, engineOptions) - now()
  const shouldWaitForClock = aheadMs <= Math.min(MAX_FLOOR_WAIT_MS, grantMs / 2)
  const waitMs = Math.max(shouldWaitForClock ? aheadMs : 0, leased.engine.counter.membership?.startDelayMs() ?? 0)
  if (waitMs > 0) await client.wait(Math.ceil(waitMs) + 1)
  leased.startAt(tick, tick > tickAfter(0) + 1)
  const renew = (): Promise<void> => client.withTimeout(leased.renew(), acquireTimeoutMs, client.signal)
  await renew()
  // If the event loop was blocked while the response was in flight, the new ceiling may already have passed.
  if (!leased.stopped && leased.expired) await renew()
  if (leased.stopped) {
    const problem = `the lease on node ${leased.grant.node} was lost before the node could be used`
    throw new GraupelError('NO_FREE_NODE', `${problem}; try again with a longer ttlMs`)
  }
}
