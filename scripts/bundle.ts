// Writes dist/ from src/.

import { execFileSync } from 'node:child_process'
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { basename } from 'node:path'
import { rolldown, type InputOptions } from 'rolldown'

const { version } = JSON.parse(readFileSync('package.json', 'utf8')) as { version: string }
const library = { index: 'src/index.ts', unified: 'src/unified.ts', lease: 'src/lease/index.ts' }
const common: InputOptions = {
  transform: { target: 'es2022', define: { GRAUPEL_VERSION: JSON.stringify(version) } },
}

rmSync('dist', { recursive: true, force: true })

// For Node: CommonJS in few files, which loads fastest, and `import` wrappers that share its state.
const node = await rolldown({ ...common, platform: 'node', input: library })
const { output } = await node.write({
  dir: 'dist',
  format: 'cjs',
  entryFileNames: '[name].cjs',
  chunkFileNames: 'shared-[name].cjs',
  comments: false,
})
for (const chunk of output) {
  if (chunk.type !== 'chunk' || !(chunk.name in library) || !chunk.isEntry) continue
  const wrapper = `import api from './${chunk.fileName}'\nexport const { ${chunk.exports.join(', ')} } = api\n`
  writeFileSync(`dist/${chunk.name}.mjs`, wrapper)
}

// The command shares no state with a program, so it is a bundle of its own and the library stays whole.
const cli = await rolldown({ ...common, platform: 'node', input: 'src/cli/main.ts' })
await cli.write({ file: 'dist/cli.cjs', format: 'cjs', comments: false })
chmodSync('dist/cli.cjs', 0o755)

execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.build.json'], { stdio: 'inherit' })
// One set of declarations serves both module systems, as ES modules can re-export CommonJS ones.
writeFileSync('dist/types/package.json', '{ "type": "commonjs" }\n')
for (const path of ['unified', 'lease/index'])
  writeFileSync(`dist/types/${path}.d.mts`, `export * from './${basename(path)}.js'\n`)
