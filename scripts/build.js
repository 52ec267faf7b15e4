// Builds the package from a bare clone. Plain JavaScript, as it runs before anything is installed.
// With --no-native it leaves the binary alone; with --if-rust it goes on without one if it must.

import { spawnSync } from 'node:child_process'
import { existsSync, statSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))

/**
 * Runs through the shell, which finds npm on Windows too. Output goes to stderr, leaving stdout to
 * the command that asked for the build.
 *
 * @param {string} command
 */
const succeeds = (command) => spawnSync(command, { shell: true, stdio: ['ignore', 2, 2] }).status === 0

/** @param {string} reason */
function stop(reason) {
  console.error(`graupel: the build stopped, because ${reason}.`)
  process.exit(1)
}

// npm writes this copy of the lock file last, so it also shows that an install was finished.
const installed = 'node_modules/.package-lock.json'
if (!existsSync(installed) || statSync(installed).mtimeMs < statSync('package-lock.json').mtimeMs - 2000) {
  // The flags undo settings that the npm running this script hands down.
  if (!succeeds('npm ci --include=dev --include=optional --ignore-scripts --no-global --no-dry-run'))
    stop('`npm ci` failed')
}

if (!process.argv.includes('--no-native')) {
  const napi = 'node node_modules/@napi-rs/cli/dist/cli.js build --platform --release --no-js --dts target/binding.d.ts'
  const hasRust = spawnSync('cargo', ['--version']).status === 0
  if (!hasRust || !succeeds(`${napi} -- --locked`)) {
    const reason = hasRust ? 'the Rust core did not compile' : 'Rust (1.89 or later) is not on the PATH'
    if (!process.argv.includes('--if-rust')) stop(reason)
    console.error(`graupel: this build has only the js engine, because ${reason}.`)
  }
}

if (!succeeds('node --import tsx scripts/bundle.ts')) stop('the TypeScript did not bundle')
