import { spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { availableParallelism, cpus, type } from 'node:os'
import { BASELINES, JS_ENGINE, jobs, LEASED, NATIVE, peers, type JobName } from './contenders.js'
import type { SustainedRate } from './measure.js'
import type { DecodingResult, StartUpTimes } from './programs.js'

/** Nanoseconds per ID, by contender. */
export type Costs = Record<string, number>

export interface PacedCosts {
  readonly perSecond: number
  readonly mean: Costs
  readonly nativeP99: number
}

type Rates = Record<'generate' | 'fill', number>

export interface Results {
  readonly costs: Partial<Record<JobName, Costs>>
  readonly newerNode: { readonly version: string; readonly costs: Results['costs'] } | undefined
  readonly paced: PacedCosts[]
  /** Requests per second, keyed by the number of IDs in a request and then by contender. */
  readonly requests: Record<number, Record<string, number>>
  readonly sustained: Record<string, SustainedRate | undefined>
  readonly block: Rates
  readonly wide: Rates
  readonly twoProcesses: number
  readonly loopDelayMs: Record<'batch' | 'idle', number>
  readonly startUp: Record<'require' | 'import', StartUpTimes>
  readonly decoding: readonly [DecodingResult, DecodingResult]
  readonly memoryMb: number[]
}

export const formatNumber = (value: number): string => value.toLocaleString('en', { maximumSignificantDigits: 3 })
const formatMillions = (value: number): string => `${formatNumber(value / 1e6)} million`

export function formatTable(header: string[], rows: string[][]): string {
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}

export function findFastestPeer(costs: Costs): string | undefined {
  return Object.keys(peers)
    .filter((name) => name in costs)
    .sort((a, b) => costs[a]! - costs[b]!)[0]
}

/** Formats a contender's cost, and its speedup over the fastest peer if the job has one. */
function formatContender(costs: Costs, name: string): string {
  const ns = costs[name]
  const peer = findFastestPeer(costs)
  return ns === undefined ? '' : formatNumber(ns) + (peer ? ` (**${formatNumber(costs[peer]! / ns)}×**)` : '')
}

/** Returns the cells under `COMPARISON_HEADER`. */
function formatComparison(costs: Costs): string[] {
  const peer = findFastestPeer(costs)
  return [
    formatContender(costs, NATIVE),
    formatContender(costs, JS_ENGINE),
    peer ? `${formatNumber(costs[peer]!)}, ${peer}` : '',
  ]
}

const COMPARISON_HEADER = [NATIVE, 'js engine', 'The fastest peer']

export function formatCostTable(costs: Results['costs']): string {
  const all = Object.entries(costs) as [JobName, Costs][]
  const formatBaselines = (each: Costs): string =>
    [LEASED, ...Object.values(BASELINES)]
      .flatMap((name) => (name in each ? [`${formatNumber(each[name]!)}, ${name}`] : []))
      .join('; ')
  const rows = all.map(([job, each]) => [jobs[job].title, ...formatComparison(each), formatBaselines(each)])
  return formatTable(['ns per ID', ...COMPARISON_HEADER, 'For context'], rows)
}

export function formatPaceTable(paced: PacedCosts[]): string {
  const rows = paced.map(({ perSecond, mean, nativeP99 }) => {
    // At a slower pace there are too few samples for a 99th percentile.
    const tail = perSecond < 50 ? '' : formatNumber(nativeP99)
    return [formatNumber(perSecond), ...formatComparison(mean), tail]
  })
  return formatTable(['IDs a second', ...COMPARISON_HEADER, "graupel's 99th percentile"], rows)
}

function formatRequestTable({ requests }: Results): string {
  const all = Object.entries(requests)
  const rows = all.map(([count, rates]) => [count, ...Object.values(rates).map(formatNumber)])
  return formatTable(['IDs in a request', ...Object.keys(all[0]![1])], rows)
}

function formatOtherTable({ block, wide, twoProcesses, loopDelayMs, startUp, decoding, memoryMb }: Results): string {
  const formatRates = ({ generate, fill }: Rates): string =>
    `${formatMillions(generate)} IDs a second by \`generate()\`, ${formatMillions(fill)} by \`fill\``
  const [short, long] = decoding
  return formatTable(
    ['Job', 'Measured'],
    [
      ['A block of 16 nodes, whose limit is 65.5 million', formatRates(block)],
      ['A 22-bit sequence', formatRates(wide)],
      ['Two processes on one such counter', `${formatMillions(twoProcesses)} IDs a second in all, by \`generate()\``],
      [
        'Event-loop delay in `generateBatchAsync(1e6)`, 99th percentile',
        `${formatNumber(loopDelayMs.batch)} ms; idle, ${formatNumber(loopDelayMs.idle)} ms`,
      ],
      ...Object.entries(startUp).map(([how, { graupel, peer }]) => [
        `\`${how}\` to first ID`,
        `${formatNumber(graupel)} ms, ${formatNumber(graupel / peer)} times @sapphire/snowflake's`,
      ]),
      [
        '`graupel decode --csv` of 2 million lines',
        `${formatMillions(short.perSecond)} a second, in ${formatNumber(short.peakMb)} MB; 8 million lines take ${formatNumber(long.peakMb)} MB`,
      ],
      ['Resident memory after 10 and 100 million IDs', memoryMb.map((mb) => `${formatNumber(mb)} MB`).join(' and ')],
    ],
  )
}

function formatSustainedTable({ sustained }: Results): string {
  const formatCells = (each: SustainedRate | undefined): string[] =>
    each ? [(each.perSecond / 1e6).toFixed(2), each.repeated.toLocaleString('en')] : ['throws', '']
  const rows = Object.entries(sustained).map(([name, each]) => [name, ...formatCells(each)])
  return formatTable(['A plain loop', 'Million IDs a second', 'Repeated, of a million'], rows)
}

export function describeRun(command: string): string {
  const machine = `${cpus()[0]?.model.trim()}, ${availableParallelism()} cores, ${type()} ${process.arch}, Node ${process.versions.node}`
  return `Measured on ${new Date().toISOString().slice(0, 10)} with \`${command}\`: ${machine}.`
}

/** Prints `text`, and writes it between the comments named `marker` in docs/reference/performance.md. */
export function publish(marker: string, text: string): void {
  const [page, between] = [
    'docs/reference/performance.md',
    new RegExp(`(?<=<!-- ${marker} -->\n)[^]*(?=<!-- /${marker} -->)`),
  ]
  console.log(text)
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(between, () => `\n${text}\n\n`),
  )
  spawnSync(process.execPath, ['node_modules/prettier/bin/prettier.cjs', '--write', page])
}

function describeNewerNode({ version, costs }: NonNullable<Results['newerNode']>): string {
  const ratios = (Object.entries(costs) as [JobName, Costs][]).map(
    ([job, each]) => `${formatNumber(each[findFastestPeer(each)!]! / each[NATIVE]!)}× for ${jobs[job].title}`,
  )
  return `On Node ${version}, the native engine's ratios are ${new Intl.ListFormat('en').format(ratios)}.`
}

/** The chart shows these rates, which lie between two rows of the table. */
const CHART_ONLY_PACES = [10_000, 20_000]

export function formatReport(results: Results): string {
  const { costs, newerNode } = results
  return [
    describeRun('npm run bench'),
    "### At a server's rate",
    "This is the mean cost of `generate()` in ns. A bold ratio is the fastest peer's cost over ours, so above 1 is faster.",
    formatPaceTable(results.paced.filter(({ perSecond }) => !CHART_ONLY_PACES.includes(perSecond))),
    '### In bursts',
    formatCostTable(costs),
    ...(newerNode ? [describeNewerNode(newerNode)] : []),
    '### An HTTP server',
    'These are requests per second. Each response has new IDs as JSON strings.',
    formatRequestTable(results),
    '### Sustained rate',
    formatSustainedTable(results),
    '### Other jobs',
    formatOtherTable(results),
  ].join('\n\n')
}
