// Decides which node a generator uses, and refuses every setting under which two machines would get the same one.
// `graupel doctor` applies the same functions.

import { getBitPlan } from '../id/layout.js'
import { packNode } from '../id/node-field.js'
import { readVariable, warnOrThrow } from '../support/environment.js'
import { GraupelError } from '../support/errors.js'
import { findSharedEnvironment, isRunByDeveloper, NODE_ADVICE } from './host.js'
import { refuseNodeVariable } from './node-variable.js'
import type { GeneratorSettings } from './options.js'

function isDevelopment(): boolean {
  const mode = readVariable('NODE_ENV')
  if (mode) return mode === 'development' || mode === 'test'
  return !['', '0', 'false'].includes(readVariable('CI') ?? '') || isRunByDeveloper()
}

function refuseMissingLease(): never {
  refuseNodeVariable('GRAUPEL_LEASE_URL')
  throw new GraupelError(
    'INVALID_OPTION',
    'GRAUPEL_LEASE_URL is set, but this generator has no lease. Start Node with --import graupel/register, or import ' +
      "'graupel/register' first, and then use the top-level functions such as generate(). For a second layout, call " +
      'leaseGenerator with a namespace of its own. For development or one server, remove the variable.',
  )
}

/** Returns the node, or `undefined` in development if none is set. A node that is passed in code is trusted. */
export function chooseNode({ node: given, layout, clock, strict }: GeneratorSettings): number | undefined {
  if (given !== undefined) return given
  // An empty GRAUPEL_NODE is an error rather than unset, because it usually comes from a template that failed.
  const text = readVariable('GRAUPEL_NODE')
  const node = text === undefined ? undefined : packNode('GRAUPEL_NODE', text, getBitPlan(layout))
  // A generator with a clock of its own promises no uniqueness.
  if (clock) return node ?? 0
  if (readVariable('GRAUPEL_LEASE_URL') !== undefined) refuseMissingLease()
  if (node === undefined) {
    if (isDevelopment()) return undefined
    warnOrThrow(strict, 'GRAUPEL_NO_NODE', `graupel has no node, so ${NODE_ADVICE.missing}`)
    return 0
  }
  const evidence = findSharedEnvironment()
  if (evidence) {
    const problem = `every instance gets the same GRAUPEL_NODE here (${evidence}), so they would make the same IDs`
    warnOrThrow(strict, 'GRAUPEL_SHARED_NODE', `${problem}. ${NODE_ADVICE.shared}`)
  }
  return node
}
