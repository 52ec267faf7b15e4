import { layoutFromEnvironment } from '../../src/id/default-layout.js'
import { loadNative } from '../../src/engine/loader.js'
import { readVariable } from '../../src/support/environment.js'
import { GraupelError, getErrorMessage } from '../../src/support/errors.js'
import { chooseNode } from '../../src/generator/choose-node.js'
import { refuseNodeVariable } from '../../src/generator/node-variable.js'
import { describeNearEnd } from '../../src/generator/errors.js'
import { toEngineOptions, resolveSettings, type GeneratorSettings } from '../../src/generator/options.js'
import { createUrlStore } from '../../src/lease/stores/url.js'
import { listFolder } from '../../src/state/claim.js'
import { resolveFolder, findFolderProblem } from '../../src/state/folder.js'
import { inspectCounter } from '../../src/state/inventory.js'
import { findOverlapWarnings } from '../../src/state/overlap.js'
import { VERSION } from '../../src/support/version.js'
import { defineCommand } from '../command.js'
import { formatTable, print } from '../output/output.js'
import { formatIsoTime } from '../output/iso-time.js'

interface Report {
  readonly facts: Record<string, string>
  /** Conditions that would make `generate()` throw, now or soon. */
  readonly problems: string[]
  /** Conditions under which `generate()` would succeed, but IDs may repeat. */
  readonly warnings: string[]
}

function checkEngine({ facts, problems }: Report): void {
  const native = loadNative()
  const requestedEngine = readVariable('GRAUPEL_ENGINE')
  const loadFailed = native instanceof GraupelError
  if (requestedEngine === 'js') facts.engine = 'js (GRAUPEL_ENGINE asks for it)'
  else facts.engine = loadFailed ? 'js (the native binary did not load)' : 'native'
  facts.binary = loadFailed ? native.message : native.path
  if (loadFailed && requestedEngine === 'native')
    problems.push('GRAUPEL_ENGINE asks for the native engine, which did not load')
}

/** Returns the node that `generate()` would use, unless it would be leased. */
function checkNode({ facts }: Report, settings: GeneratorSettings, isLeased: boolean): number | undefined {
  if (isLeased) {
    refuseNodeVariable('a lease')
    facts.node = 'leased (the lease store is not contacted)'
    return undefined
  }
  const node = chooseNode(settings)
  const source = readVariable('GRAUPEL_NODE') ? 'GRAUPEL_NODE' : 'none is set'
  facts.node = node === undefined ? '0 (for development only; a server needs a node or a lease)' : `${node} (${source})`
  return node ?? 0
}

function checkStateFolder({ facts, problems, warnings }: Report, settings: GeneratorSettings, node: number): void {
  const folder = resolveFolder(settings.stateDir, settings.strict)
  facts.state = folder ? folder.path : 'no usable folder, so each process has a counter of its own'
  if (!folder) return
  const folderProblem = findFolderProblem(folder)
  if (folderProblem) throw folderProblem
  const engineOptions = toEngineOptions(settings, node)
  const fileNames = listFolder(folder.path)
  const { lastMs, users, problem } = inspectCounter(folder.path, engineOptions, fileNames)
  facts.counter = `${lastMs === undefined ? 'no ID yet' : `last ID at ${formatIsoTime(lastMs)}`}; in use by ${users.join(', ') || 'nobody'}`
  if (problem) problems.push(problem)
  for (const { message } of findOverlapWarnings(folder.path, fileNames, engineOptions, true)) warnings.push(message)
  if (lastMs !== undefined && (lastMs - Date.now()) * 1000 > engineOptions.maxDriftUs) {
    problems.push(
      'the counter is ahead of the clock. Fix the clock or, if it is right, use a node that has never been used. Only if ' +
        'the future IDs were never stored, run `graupel state reset` with the name that `graupel state` shows',
    )
  }
}

async function buildReport(callsLeaseGenerator: boolean): Promise<Report> {
  const url = readVariable('GRAUPEL_LEASE_URL')
  const report: Report = {
    facts: { version: VERSION, platform: `${process.platform}-${process.arch}, Node ${process.versions.node}` },
    problems: [],
    warnings: [],
  }
  const { facts, problems } = report
  checkEngine(report)
  try {
    const settings = resolveSettings({ layout: layoutFromEnvironment() })
    const { epoch, endsAt } = settings.layout
    facts.layout = `${readVariable('GRAUPEL_LAYOUT') || 'snowflake'}, from ${formatIsoTime(epoch)} to ${formatIsoTime(endsAt)}`
    if (Date.now() < epoch || Date.now() >= endsAt)
      problems.push(`the layout does not hold the present, ${formatIsoTime(Date.now())}`)
    const nearEnd = describeNearEnd(settings.layout, Date.now())
    if (nearEnd) problems.push(nearEnd)
    const node = checkNode(report, settings, callsLeaseGenerator || url !== undefined)
    // This checks the scheme and loads the client's package, but does not connect.
    if (url !== undefined) await createUrlStore(url)
    if (node !== undefined) checkStateFolder(report, settings, node)
  } catch (error) {
    problems.push(getErrorMessage(error))
  }
  return report
}

export const doctor = defineCommand({
  summary: 'check the engine, node and state folder for problems',
  help: `Usage: graupel doctor [--leased] [--json]

Shows the settings that generate() would use on this machine, and the cause if the native binary failed to load.
The command changes nothing, and exits with code 1 if it finds a problem that would make generate() throw, or a
layout that ends soon. It also warns if new IDs would not be above those that this machine makes with another layout.

Run it with your program's variables, NODE_ENV included. Add --leased if the program calls leaseGenerator itself.
The lease store is not contacted.

Examples:
  graupel doctor
  GRAUPEL_NODE=7 graupel doctor --json
  NODE_ENV=production graupel doctor --leased`,
  flags: { '--leased': 'do not require a node', '--json': 'print JSON' },
  maxArguments: 0,
  async run({ leased, json }) {
    const { facts, problems, warnings } = await buildReport(!!leased)
    if (problems.length > 0) process.exitCode = 1
    if (json) return print(JSON.stringify({ ...facts, problems, warnings }))
    const toRows = (label: string, texts: string[]): string[][] => texts.map((text) => [label, text])
    return print(
      ...formatTable([...Object.entries(facts), ...toRows('problem', problems), ...toRows('warning', warnings)]),
    )
  },
})
