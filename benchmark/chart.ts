import { CONTEXT, FALLBACK, jobs, LEASED, NATIVE, type JobName } from './contenders.js'
import { figure, type Costs } from './report.js'

const PANELS: JobName[] = ['bigint', 'string', 'batch', 'decodeBigint']
const [PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH, ROW, ROWS] = [440, 170, 205, 22, 8]
const PANEL_HEIGHT = ROW * (ROWS + 2)

function colourOf(name: string): string {
  if (name === NATIVE) return '#0b62c4'
  if (name === FALLBACK) return '#7db3ee'
  return Object.values(CONTEXT).includes(name) ? '#d5d9de' : '#8b949e'
}

/** Bars show speed, so that a longer one is better and a very slow contender does not flatten the rest. */
function panel(job: JobName, costs: Costs, index: number): string {
  const rows = Object.entries(costs)
    .filter(([name]) => name !== LEASED)
    .sort(([, a], [, b]) => a - b)
  const bars = rows.map(([name, ns], at) => {
    const [y, width] = [ROW * (at + 1), (BAR_WIDTH * rows[0]![1]) / ns]
    return (
      `<text x="${LABEL_WIDTH - 8}" y="${y}" text-anchor="end">${name}</text>` +
      `<rect x="${LABEL_WIDTH}" y="${y - 12}" width="${width.toFixed(1)}" height="15" fill="${colourOf(name)}"/>` +
      `<text x="${(LABEL_WIDTH + width + 6).toFixed(1)}" y="${y}">${figure(ns)} ns</text>`
    )
  })
  const title = `<text x="${LABEL_WIDTH}" font-weight="bold">${jobs[job].title.replaceAll('`', '')}</text>`
  return `<g transform="translate(${(index % 2) * PANEL_WIDTH} ${60 + (index >> 1) * PANEL_HEIGHT})">\n${[title, ...bars].join('\n')}\n</g>`
}

export function chart(costs: Record<JobName, Costs>): string {
  const [width, height] = [2 * PANEL_WIDTH, 20 + 2 * PANEL_HEIGHT]
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12.5" fill="#1f2328">
<rect width="100%" height="100%" fill="#fff"/>
<text x="${width / 2}" y="26" text-anchor="middle" font-size="14">Speed in bursts below the format's cap. Longer is faster; labels give the time per ID.</text>
${PANELS.map((job, index) => panel(job, costs[job], index)).join('\n')}
</svg>
`
}
