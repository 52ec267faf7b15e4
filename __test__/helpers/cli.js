import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { ROOT, tempDir } from './common.js'

const CLI = join(ROOT, 'dist/cli.cjs')

export function startCli(args, { env, cwd = tempDir(), nodeFlags = [] } = {}) {
  const all = [...nodeFlags, CLI, ...(Array.isArray(args) ? args : args.split(' ').filter(Boolean))]
  return spawn(process.execPath, all, {
    cwd,
    env: { ...process.env, GRAUPEL_NODE: '0', GRAUPEL_STATE_DIR: tempDir(), ...env },
  })
}

/** Runs the command to its end. `args` is a list, or a string to split at spaces. */
export async function cli(args, { input = '', ...options } = {}) {
  const child = startCli(args, options)
  child.stdin.on('error', () => {}).end(input)
  const [stdout, stderr, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')])
  return { status, stdout, stderr, lines: stdout.split('\n').slice(0, -1) }
}
