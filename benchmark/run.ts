// npm run bench: measures everything, prints the tables, and writes them and the chart into docs/.
// With job names as arguments (see contenders.ts) it measures only those, and writes nothing.

import { execFileSync, fork, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { chart } from './chart.js'
import { CONTEXT, FALLBACK, jobs, NATIVE, peers, type Job, type JobName } from './contenders.js'
import type { Probes, Sustained } from './measure.js'
import { costTable, publish, report, type Costs, type Results, type StartUp } from './report.js'

/** Contenders take turns this many times, so that a noisy moment falls on all of them. */
const TURNS = 15
/** And get a new process this many times, as two processes of the same code can differ by a tenth. */
const ROUNDS = 4

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN

const stateDirs = mkdtempSync(join(tmpdir(), 'graupel-bench-'))
process.on('exit', () => rmSync(stateDirs, { recursive: true, force: true }))

const envFor = (contender: string): NodeJS.ProcessEnv => ({
  ...process.env,
  GRAUPEL_STATE_DIR: join(stateDirs, encodeURIComponent(contender)),
  GRAUPEL_NODE: '0',
  GRAUPEL_ENGINE: contender === FALLBACK ? 'js' : 'native',
})

type Ask = <Name extends keyof Probes>(
  name: Name,
  ...given: Parameters<Probes[Name]>
) => Promise<Awaited<ReturnType<Probes[Name]>>>

/** Gives `use` a new process for each contender. */
async function withProcesses<Result>(contenders: string[], use: (...asks: Ask[]) => Promise<Result>): Promise<Result> {
  const children = contenders.map((name) =>
    fork(new URL('measure.ts', import.meta.url), {
      env: envFor(name),
      stdio: ['ignore', 'ignore', name in peers ? 'ignore' : 'inherit', 'ipc'],
    }),
  )
  const ended = children.map((child) => once(child, 'exit'))
  const asks = children.map((child, at): Ask => async (name, ...given) => {
    child.send([name, ...given])
    const failed = ended[at]!.then(() => Promise.reject(new Error(`${contenders[at]} failed in ${name}`)))
    const [[result]] = await Promise.race([once(child, 'message'), failed])
    return result
  })
  try {
    return await use(...asks)
  } finally {
    for (const child of children) if (child.connected) child.disconnect()
    await Promise.all(ended)
  }
}

const ours: Ask = (name, ...given) => withProcesses([NATIVE], (ask) => ask(name, ...given))

async function costsOf(name: JobName): Promise<Costs> {
  const { title, contenders, pauseMs }: Job = jobs[name]
  console.error(`measuring ${title}`)
  const names = Object.keys(contenders)
  const samples = names.map((): number[] => [])
  for (let round = 0; round < (pauseMs ? 1 : ROUNDS); round++) {
    await withProcesses(names, async (...asks) => {
      for (const [at, ask] of asks.entries()) await ask('prepare', name, names[at]!)
      for (let turn = 0; turn < TURNS; turn++) {
        for (const [at, ask] of asks.entries()) samples[at]!.push(...(await ask('bursts')))
      }
    })
  }
  return Object.fromEntries(names.map((each, at) => [each, median(samples[at]!)]))
}

function twoProcesses(): Promise<number> {
  const startAt = Date.now() + 2500
  return withProcesses([NATIVE, NATIVE], async (...asks) => {
    const rates = await Promise.all(asks.map((ask) => ask('rate', 'generate', startAt)))
    return rates.reduce((sum, rate) => sum + rate)
  })
}

/** `undefined` for a peer that throws, as one that cannot wait for the next tick does. */
function sustainedRate(name: string): Promise<Sustained | undefined> {
  const measured = withProcesses([name], (ask) => ask('sustained', name))
  return name in peers ? measured.catch(() => undefined) : measured
}

/** Milliseconds from before the import to the first ID, beside a package with the same manifest and no code. */
function startUp(script: string): StartUp {
  const empty = mkdtempSync(join(stateDirs, 'empty-'))
  for (const path of ['package.json', script, 'dist/index.mjs']) cpSync(path, join(empty, path))
  writeFileSync(join(empty, 'dist/index.cjs'), 'exports.generate = () => 1n')
  const run = (cwd: string): number => Number(execFileSync(process.execPath, [script], { cwd, env: envFor(NATIVE) }))
  const pairs = Array.from({ length: 31 }, () => [run('.'), run(empty)] as const)
  return { ms: median(pairs.map(([ms]) => ms)), emptyMs: median(pairs.map(([, ms]) => ms)) }
}

const chosen = process.argv.slice(2) as JobName[]
const costs: Partial<Record<JobName, Costs>> = {}
for (const job of chosen.length > 0 ? chosen : (Object.keys(jobs) as JobName[])) costs[job] = await costsOf(job)

if (chosen.length > 0) console.log(costTable(costs))
else {
  const go = spawnSync('go', ['run', '.'], { cwd: 'benchmark/go' })
  if (go.status === 0) costs.bigint![CONTEXT.go] = Number(go.stdout)
  else console.error('Go did not run, so its row is left out')

  console.error('measuring sustained rates, the event loop, start-up and memory')
  const sustained: Results['sustained'] = {}
  for (const name of [NATIVE, FALLBACK, ...Object.keys(peers)]) sustained[name] = await sustainedRate(name)
  const results: Results = {
    costs: costs as Results['costs'],
    sustained,
    wideFill: await ours('rate', 'fill', 0),
    wideOne: await ours('rate', 'generate', 0),
    wideTwo: await twoProcesses(),
    loopDelayMs: await ours('loopDelay'),
    startUp: { require: startUp('benchmark/start-up.cjs'), import: startUp('benchmark/start-up.js') },
    memoryMb: await ours('memory'),
  }

  publish('bench', report(results))
  writeFileSync('docs/performance.svg', chart(results.costs))
}
