// Repeats an engine's call after its thread has joined the state folder again. Any other failure goes to the caller.

import type { Engine, Failure, Target } from '../engine/engine.js'
import { detachedTargetError } from '../engine/target.js'

/** Returns whether the call that failed should be repeated. */
function recover({ counter: { membership } }: Engine, { reason }: Failure): boolean {
  if (reason !== 'not-joined' || !membership) return false
  membership.recover()
  return true
}

export function bindWithRetries<Result>(engine: Engine, fail: (failure: Failure) => Result): () => bigint | Result {
  const retryOrFail = (failure: Failure): bigint | Result => (recover(engine, failure) ? next() : fail(failure))
  const next = engine.bindNext(retryOrFail)
  return next
}

export function fillWithRetries(engine: Engine, target: Target, count: number): Failure | undefined {
  try {
    let failure = engine.fill(target, 0, count)
    while (failure && recover(engine, failure)) failure = engine.fill(target, failure.filled, count)
    return failure
  } catch (error) {
    // A custom clock can detach the buffer in the middle of the call.
    throw target.byteLength < count * 8 ? detachedTargetError() : error
  }
}
