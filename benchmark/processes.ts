// A process for each contender, with a state folder of its own.

import { fork, type ForkOptions } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { FALLBACK, peers } from './contenders.js'
import type { Probes } from './measure.js'

export const scratch = mkdtempSync(join(tmpdir(), 'graupel-bench-'))
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }))

export const envFor = (contender: string): NodeJS.ProcessEnv => ({
  ...process.env,
  GRAUPEL_STATE_DIR: join(scratch, encodeURIComponent(contender)),
  GRAUPEL_NODE: '0',
  GRAUPEL_ENGINE: contender === FALLBACK ? 'js' : 'native',
})

export type Ask = <Name extends keyof Probes>(
  name: Name,
  ...given: Parameters<Probes[Name]>
) => Promise<Awaited<ReturnType<Probes[Name]>>>

/** Gives `use` a new process for each contender. */
export async function withProcesses<Result>(
  contenders: string[],
  use: (...asks: Ask[]) => Promise<Result>,
  node: ForkOptions = {},
): Promise<Result> {
  const children = contenders.map((name) =>
    fork(new URL('measure.ts', import.meta.url), {
      ...node,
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
