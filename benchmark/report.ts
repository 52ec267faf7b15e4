import { spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { availableParallelism, cpus, type } from 'node:os'
import { CONTEXT, FALLBACK, jobs, LEASED, NATIVE, peers, type JobName } from './contenders.js'
import type { Sustained } from './measure.js'

/** Nanoseconds per ID, by contender. */
export type Costs = Record<string, number>

export interface StartUp {
  readonly ms: number
  readonly emptyMs: number
}

export interface Results {
  readonly costs: Record<JobName, Costs>
  readonly sustained: Record<string, Sustained | undefined>
  readonly wideFill: number
  readonly wideOne: number
  readonly wideTwo: number
  readonly loopDelayMs: Record<'batch' | 'idle', number>
  readonly startUp: Record<'require' | 'import', StartUp>
  readonly memoryMb: number[]
}

const CAP = 4_096_000

export const figure = (value: number): string => value.toLocaleString('en', { maximumSignificantDigits: 3 })
const millions = (value: number): string => `${figure(value / 1e6)} million`

export function table(head: string[], rows: string[][]): string {
  return [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}

function lead(costs: Costs, contender: string): number {
  const fastestPeer = Math.min(...Object.keys(peers).map((name) => costs[name] || Infinity))
  return fastestPeer / costs[contender]!
}

export function costTable(costs: Partial<Record<JobName, Costs>>): string {
  const columns = [NATIVE, FALLBACK, ...Object.keys(peers)]
  const cell = (ns: number | undefined): string => (ns === undefined ? '' : figure(ns))
  const all = Object.entries(costs) as [JobName, Costs][]
  const context = all.flatMap(([job, each]) =>
    Object.values(CONTEXT).flatMap((name) =>
      name in each ? [`${name} ${cell(each[name])}, beside ${jobs[job].title}`] : [],
    ),
  )
  const rows = all.map(([job, each]) => [jobs[job].title, ...columns.map((name) => cell(each[name]))])
  return (
    `${table(['ns per ID', ...columns], rows)}` +
    (context.length > 0 ? `\n\nFor context, in ns per ID: ${context.join('; ')}.` : '')
  )
}

function targetTable(results: Results): string {
  const { costs, wideFill, wideOne, wideTwo, loopDelayMs, startUp } = results
  const row = (job: string, target: string, measured: string, met: boolean): string[] => [
    job,
    target,
    measured,
    met ? 'yes' : '**no**',
  ]
  const faster = (job: JobName, times: number, contender = NATIVE): string[] => {
    const title = jobs[job].title + (contender === FALLBACK ? ' on the fallback' : '')
    const ratio = lead(costs[job], contender)
    return row(title, `${times} times the fastest peer`, `${figure(ratio)} times`, ratio >= times)
  }
  const fill = costs.fill[NATIVE]! / costs.fill[CONTEXT.memory]!
  const leased = costs.bigint[LEASED]! / costs.bigint[NATIVE]!
  const ofCap = results.sustained[NATIVE]!.perSecond / CAP
  const [early = NaN, late = NaN] = results.memoryMb
  return table(
    ['Job', 'Target', 'Measured', 'Met'],
    [
      faster('bigint', 3),
      faster('string', 2),
      faster('batch', 100),
      row(jobs.fill.title, 'within 2 times `TypedArray.fill`', `${figure(fill)} times`, fill <= 2),
      faster('decodeBigint', 3),
      faster('decodeBigintMixed', 3),
      faster('decodeString', 2),
      faster('decodeStringMixed', 2),
      faster('bigint', 1.5, FALLBACK),
      row('`generate()` under a lease', 'within 10% of a plain one', `${figure(leased)} times its cost`, leased <= 1.1),
      row('Sustained, default layout', '99% of the cap', `${figure(ofCap * 100)}%`, ofCap >= 0.99),
      row('Sustained `fill`, 22-bit sequence', '1,000 million a second', millions(wideFill), wideFill > 1e9),
      row(
        'Two processes on one counter, 22-bit sequence',
        'well over 4.096 million a second',
        `${millions(wideTwo)} (one alone: ${millions(wideOne)})`,
        wideTwo > 2 * CAP,
      ),
      row(
        'Event-loop delay in `generateBatchAsync(1e6)`, 99th percentile',
        'under 2 ms',
        `${figure(loopDelayMs.batch)} ms (idle: ${figure(loopDelayMs.idle)} ms)`,
        loopDelayMs.batch < 2,
      ),
      ...Object.entries(startUp).map(([how, { ms, emptyMs }]) =>
        row(
          `\`${how}\` to first ID`,
          'under 10 ms',
          `${figure(ms)} ms (an empty package: ${figure(emptyMs)} ms)`,
          ms < 10,
        ),
      ),
      row(
        'Resident memory after 100 million IDs',
        'as after 10 million, within 2%',
        `${figure(late)} MB against ${figure(early)} MB`,
        late <= early * 1.02,
      ),
    ],
  )
}

function sustainedTable({ sustained }: Results): string {
  const cells = (each: Sustained | undefined): string[] =>
    each ? [(each.perSecond / 1e6).toFixed(2), each.repeated.toLocaleString('en')] : ['throws', '']
  const rows = Object.entries(sustained).map(([name, each]) => [name, ...cells(each)])
  return table(['A plain loop', 'Million IDs a second', 'Repeated, of a million'], rows)
}

export function provenance(command: string): string {
  const machine = `${cpus()[0]?.model.trim()}, ${availableParallelism()} cores, ${type()} ${process.arch}, Node ${process.versions.node}`
  return `Measured on ${new Date().toISOString().slice(0, 10)} with \`${command}\`: ${machine}.`
}

/** Prints `text`, and puts it between the markers of that name in docs/performance.md. */
export function publish(marker: string, text: string): void {
  const [page, between] = ['docs/performance.md', new RegExp(`(?<=<!-- ${marker} -->\n)[^]*(?=<!-- /${marker} -->)`)]
  console.log(text)
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(between, () => `\n${text}\n\n`),
  )
  spawnSync(process.execPath, ['node_modules/prettier/bin/prettier.cjs', '--write', page])
}

export function report(results: Results): string {
  return [
    provenance('npm run bench'),
    '### Against the targets',
    targetTable(results),
    '### Cost below the cap',
    costTable(results.costs),
    '### Sustained rate',
    sustainedTable(results),
  ].join('\n\n')
}
