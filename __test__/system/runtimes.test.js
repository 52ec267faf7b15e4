import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { onEachEngine, tempDir } from '../helpers/common.js'
import { installTools, projectWithPackage, run } from '../helpers/install.js'

const tools = await installTools()
const project = projectWithPackage({
  'smoke.mjs': readFileSync('__test__/fixtures/smoke.mjs'),
  'package.json': '{ "dependencies": { "graupel": "*" } }',
})

for (const [runtime, path, ...flags] of [
  ['Node 20.0', 'node20/bin/node'],
  ['Node 22', 'node22/bin/node'],
  ['Node 24', 'node24/bin/node'],
  ['Bun', '@oven/bun-linux-x64-baseline/bin/bun', '--no-install'],
  ['Deno', '@deno/linux-x64-glibc/deno', 'run', '--allow-all', '--no-lock'],
]) {
  onEachEngine(test.serial, `${runtime} runs the library and the command`, async (t, engine) => {
    const env = { GRAUPEL_ENGINE: engine, DENO_DIR: tempDir(), DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' }
    const start = async (...args) => (await run(project, [join(tools, path), ...flags, ...args], env)).stdout
    t.regex(await start('smoke.mjs', engine), /^smoke: 40001 IDs/)
    t.regex(await start('node_modules/graupel/dist/cli.cjs', 'generate', '-n', '2'), /^(\d{19}\n){2}$/)
  })
}
