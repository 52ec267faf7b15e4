// Builds the package from a fresh clone. This script is plain JavaScript because it runs before any dependency is
// installed.
//
// --toolbox     Also install the development tools in toolbox/package.json.
// --rust-tests  Also compile the Rust tests.
// --no-native   Skip building the native binary.
// --if-rust     Continue without the native binary if Rust is missing or the core does not compile.

import { spawn, spawnSync } from 'node:child_process'
import { existsSync, statSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))

/**
 * Runs a command and returns whether it succeeded. The shell is needed to find npm on Windows. Output goes to stderr,
 * so that it does not mix with the stdout of the command that triggered the build.
 *
 * @param {string} command
 */
const tryRun = (command) => spawnSync(command, { shell: true, stdio: ['ignore', 2, 2] }).status === 0

/** @param {string} reason */
function fail(reason) {
  console.error(`graupel: the build stopped, because ${reason}.`)
  process.exit(1)
}

function install() {
  // npm writes this copy of the lock file last, so its presence also shows that the install completed.
  const installedLockFile = 'node_modules/.package-lock.json'
  const isCurrent =
    existsSync(installedLockFile) && statSync(installedLockFile).mtimeMs > statSync('package-lock.json').mtimeMs - 2000
  const wantsToolbox = process.argv.includes('--toolbox')
  if (isCurrent && (!wantsToolbox || existsSync('node_modules/graupel-toolbox'))) return
  // These flags override settings inherited from the npm process that runs this script.
  const flags = '--include=dev --include=optional --ignore-scripts --no-global --no-dry-run'
  // Two dependencies of @napi-rs/cli ask for Node 22, but the commands that this project uses work on Node 20.
  const engineFlags = '--no-engine-strict --loglevel=error'
  if (!tryRun(`npm ci ${flags} ${engineFlags} ${wantsToolbox ? '' : '--workspaces=false'}`)) fail('`npm ci` failed')
}

function buildBinary() {
  const hasRust = spawnSync('cargo', ['--version']).status === 0
  if (hasRust && tryRun('npm run --silent build:native -- --target-dir target -- --locked')) return
  const reason = hasRust ? 'the Rust core did not compile' : 'Rust (1.89 or later) is not on the PATH'
  if (!process.argv.includes('--if-rust')) fail(reason)
  console.error(`graupel: this build has only the js engine, because ${reason}.`)
}

/**
 * This runs beside the other steps, because installing and linking each use only one core. Errors are ignored here,
 * because `cargo test` reports them afterwards.
 */
function startCompilingRustTests() {
  spawn('cargo', ['test', '--locked', '--no-run'], { stdio: 'ignore' }).on('error', () => {})
}

if (process.argv.includes('--rust-tests')) startCompilingRustTests()
install()
if (!process.argv.includes('--no-native')) buildBinary()
if (!tryRun('node --import tsx scripts/bundle.ts')) fail('the TypeScript did not bundle')
