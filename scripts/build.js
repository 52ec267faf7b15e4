// Builds the package from a bare clone. Plain JavaScript, as it runs before anything is installed.
// With --no-native it leaves the binary alone; with --if-rust it does so where there is no Rust.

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
function run(command) {
  const { status } = spawnSync(command, { shell: true, stdio: ['ignore', 2, 2] })
  if (status === 0) return
  console.error(`graupel: the build stopped, because this failed: ${command}`)
  process.exit(status ?? 1)
}

// npm writes this copy of the lock file last, so it also shows that an install was finished.
const installed = 'node_modules/.package-lock.json'
if (!existsSync(installed) || statSync(installed).mtimeMs < statSync('package-lock.json').mtimeMs - 2000) {
  run('npm ci --include=dev --ignore-scripts')
}

if (!process.argv.includes('--no-native')) {
  if (spawnSync('cargo', ['--version']).status === 0) {
    run(
      'node node_modules/@napi-rs/cli/dist/cli.js build --platform --release --no-js --dts target/binding.d.ts -- --locked',
    )
  } else if (process.argv.includes('--if-rust')) {
    console.error('graupel: Rust is not installed, so this build has only the pure-TypeScript engine.')
  } else {
    console.error('graupel: the native engine needs Rust 1.89 or later, but `cargo` is not on the PATH.')
    process.exit(1)
  }
}

run('node --import tsx scripts/bundle.ts')
