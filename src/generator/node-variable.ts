// This is a module of its own, so that `graupel/register` can use it without bundling a second copy of the core.

import { readVariable } from '../support/environment.js'
import { GraupelError } from '../support/errors.js'

/** Any ID that was made without the lease, as in a worker or before the lease began, would use that node. */
export function refuseNodeVariable(lease: string): void {
  if (readVariable('GRAUPEL_NODE') === undefined) return
  const problem = `GRAUPEL_NODE is set beside ${lease}, so every replica could make IDs on that one node`
  throw new GraupelError('INVALID_OPTION', `${problem}. Remove GRAUPEL_NODE, which is only for a single server.`)
}
