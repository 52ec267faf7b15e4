// npm run bench: measures everything, prints the tables, and writes the tables and the chart into docs/.
// With job names (see contenders.ts) or paces as arguments, it measures only those and writes no files.

import { execFileSync, spawnSync, type ForkOptions } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { median } from '../__test__/helpers/median.js'
import { renderChart } from './chart.js'
import { BASELINES, JS_ENGINE, jobs, NATIVE, peers, singleIdContenders, type Job, type JobName } from './contenders.js'
import type { SustainedRate } from './measure.js'
import { PACES, type PacedTurn } from './pace.js'
import { withProcesses, type RunProbe } from './processes.js'
import { installNode24, measureDecoding, measureRequestRates, measureStartUp } from './programs.js'
import {
  formatCostTable,
  findFastestPeer,
  formatPaceTable,
  publish,
  formatReport,
  type PacedCosts,
  type Results,
} from './report.js'

/** The contenders take turns this many times, so that noise on the machine affects all of them. */
const TURNS = 9
/** Each contender gets a new process this many times, because two processes running the same code can differ by 20%. */
const ROUNDS = 3
const ON_NODE_24: JobName[] = ['bigint', 'string', 'batch2000']

const probeNative: RunProbe = (name, ...args) => withProcesses([NATIVE], (runProbe) => runProbe(name, ...args))

/** Returns the results of `probe` for each contender. Each round prepares new processes, which then take turns. */
async function measureInTurns<Result>(
  job: JobName,
  names: string[],
  { turns, warmUps }: { turns: number; warmUps: number },
  probe: (runProbe: RunProbe) => Promise<Result>,
  forkOptions?: ForkOptions,
): Promise<Record<string, Result[]>> {
  const results = Object.fromEntries(names.map((name): [string, Result[]] => [name, []]))
  async function measureRound(...runners: RunProbe[]): Promise<void> {
    await Promise.all(runners.map((runProbe, index) => runProbe('prepare', job, names[index]!)))
    for (let turn = -warmUps; turn < turns; turn++) {
      for (const [index, runProbe] of runners.entries()) {
        const result = await probe(runProbe)
        if (turn >= 0) results[names[index]!]!.push(result)
      }
    }
  }
  for (let round = 0; round < ROUNDS; round++) await withProcesses(names, measureRound, forkOptions)
  return results
}

async function measureCosts(wanted: JobName[], forkOptions?: ForkOptions): Promise<Results['costs']> {
  const costs: Results['costs'] = {}
  for (const job of wanted) {
    const { title, contenders }: Job = jobs[job]
    console.error(`measuring ${title}`)
    const names = Object.keys(contenders)
    const plan = { turns: TURNS, warmUps: 0 }
    const results = await measureInTurns(job, names, plan, (runProbe) => runProbe('measureBursts'), forkOptions)
    costs[job] = Object.fromEntries(names.map((name) => [name, median(results[name]!.flat())]))
  }
  return costs
}

async function measurePace(perSecond: number): Promise<PacedCosts> {
  console.error(`measuring ${perSecond} IDs a second`)
  const names = Object.keys(singleIdContenders)
  // Otherwise the garbage collector's threads would be counted while they clean up after the work between the calls.
  const forkOptions = { execArgv: [...process.execArgv, '--single-threaded-gc'] }
  const plan = { turns: perSecond < 50 ? 1 : TURNS, warmUps: 1 }
  const probe = (runProbe: RunProbe): Promise<PacedTurn> => runProbe('measureAtPace', perSecond)
  const results = await measureInTurns('bigint', names, plan, probe, forkOptions)
  const computeMean = ({ samples, otherThreadsNs }: PacedTurn): number =>
    samples.reduce((sum, ns) => sum + ns, otherThreadsNs) / samples.length
  const nativeSamples = Float64Array.from(results[NATIVE]!.flatMap(({ samples }) => samples)).sort()
  return {
    perSecond,
    mean: Object.fromEntries(names.map((name) => [name, median(results[name]!.map(computeMean))])),
    nativeP99: nativeSamples[Math.floor(nativeSamples.length * 0.99)]!,
  }
}

async function measurePaces(paces: readonly number[]): Promise<PacedCosts[]> {
  const all: PacedCosts[] = []
  for (const pace of paces) all.push(await measurePace(pace))
  return all
}

function measureTwoProcesses(): Promise<number> {
  const startAt = Date.now() + 2500
  return withProcesses([NATIVE, NATIVE], async (...runners) => {
    const rates = await Promise.all(runners.map((runProbe) => runProbe('measureRate', 'generate', 'wide', startAt)))
    return rates.reduce((sum, rate) => sum + rate)
  })
}

/** Resolves to `undefined` if a peer throws, which happens when the peer cannot wait for the next tick. */
function measureSustained(name: string): Promise<SustainedRate | undefined> {
  const measured = withProcesses([name], (runProbe) => runProbe('measureSustainedRate', name))
  return name in peers ? measured.catch(() => undefined) : measured
}

async function measureAll(): Promise<Results> {
  const node24Path = installNode24()
  const costs = await measureCosts(Object.keys(jobs) as JobName[])
  const go = spawnSync('go', ['run', '.'], { cwd: 'benchmark/go' })
  if (go.status === 0) costs.bigint![BASELINES.go] = Number(go.stdout)
  else console.error('Go did not run, so its result is omitted')
  const newerNode = node24Path && {
    version: execFileSync(node24Path, ['-p', 'process.versions.node'], { encoding: 'utf8' }).trim(),
    costs: await measureCosts(ON_NODE_24, { execPath: node24Path }),
  }
  const paced = await measurePaces(PACES)

  console.error('measuring servers, sustained rates, the event loop, start-up and memory')
  const sustained: Results['sustained'] = {}
  for (const name of [NATIVE, JS_ENGINE, ...Object.keys(peers)]) sustained[name] = await measureSustained(name)
  const peer = findFastestPeer(costs.string!)!
  return {
    costs,
    newerNode: newerNode || undefined,
    paced,
    requests: { 1: await measureRequestRates(peer, 1), 100: await measureRequestRates(peer, 100) },
    sustained,
    block: {
      generate: await probeNative('measureRate', 'generate', 'block', 0),
      fill: await probeNative('measureRate', 'fill', 'block', 0),
    },
    wide: {
      generate: await probeNative('measureRate', 'generate', 'wide', 0),
      fill: await probeNative('measureRate', 'fill', 'wide', 0),
    },
    twoProcesses: await measureTwoProcesses(),
    loopDelayMs: await probeNative('measureLoopDelay'),
    startUp: { require: measureStartUp('benchmark/start-up.cjs'), import: measureStartUp('benchmark/start-up.js') },
    decoding: [measureDecoding(2e6), measureDecoding(8e6)],
    memoryMb: await probeNative('measureMemory'),
  }
}

const chosen = process.argv.slice(2)
if (chosen.length > 0) {
  const [paces, names] = [chosen.map(Number).filter(Boolean), chosen.filter((name) => !Number(name))]
  if (names.length > 0) console.log(formatCostTable(await measureCosts(names as JobName[])))
  if (paces.length > 0) console.log(formatPaceTable(await measurePaces(paces)))
} else {
  const results = await measureAll()
  publish('bench', formatReport(results))
  writeFileSync('docs/reference/performance.svg', renderChart(results.paced, results.costs.bigint!))
}
