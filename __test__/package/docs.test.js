import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import test from 'ava'
import * as graupel from 'graupel'
import * as lease from 'graupel/lease'
import * as unified from 'graupel/unified'
import { filesIn, ROOT, tempDir } from '../helpers/common.js'
import { projectWithPackage, run } from '../helpers/install.js'

const PAGES = ['.', 'docs', 'docs/guides', 'docs/reference', 'docs/internals'].flatMap((folder) =>
  filesIn(join(ROOT, folder), '.md'),
)

/** The samples run as if in a pod of a StatefulSet. */
const PRELUDE = `import assert from 'node:assert/strict'
import os from 'node:os'
os.hostname = () => 'orders-3'
os.networkInterfaces = () => ({ eth0: [{ family: 'IPv4', address: '192.168.10.7' }] })`

/** A line that ends in a comment of one short number or string must give that value. */
const withChecks = (sample) => `${PRELUDE}\n${sample.replace(/^(.+) \/\/ (\d+|'[^']*')$/gm, 'assert.equal($1, $2)')}`

for (const page of PAGES) {
  const [name, text] = [relative(ROOT, page), readFileSync(page, 'utf8')]
  const samples = [...text.matchAll(/```js\n([^`]*)```/g)].map(([, sample]) => sample)
  // In docs/, a sample that needs a store or a server is a fragment. Every one in the README is whole.
  const whole = samples.filter(
    (sample) => name === 'README.md' || (sample.startsWith('import ') && !sample.includes('store')),
  )

  for (const [index, sample] of whole.entries()) {
    test(`sample ${index + 1} of ${name} runs`, async (t) => {
      const project = projectWithPackage({ 'sample.mjs': withChecks(sample) })
      await t.notThrowsAsync(run(project, [process.execPath, 'sample.mjs'], { GRAUPEL_STATE_DIR: tempDir() }))
    })
  }

  test(`the links of ${name} lead somewhere`, (t) => {
    const broken = [...text.matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page
      if (!existsSync(target) || !anchor) return !existsSync(target)
      const headings = readFileSync(target, 'utf8').match(/(?<=^#+ ).*/gm)
      return !headings.some(
        (heading) =>
          heading
            .toLowerCase()
            .replaceAll(' ', '-')
            .replace(/[^\w-]/g, '') === anchor,
      )
    })
    t.deepEqual(
      broken.map(([link]) => link),
      [],
    )
  })
}

const headingsOf = (page) => readFileSync(join(ROOT, 'docs', page), 'utf8').match(/(?<=^### ).*/gm)

test('api.md describes every export', (t) => {
  const headings = headingsOf('reference/api.md')
  const [, unifiedSection] = readFileSync(join(ROOT, 'docs/reference/api.md'), 'utf8').split('\n## graupel/unified')
  const missing = [
    ...Object.keys({ ...graupel, ...lease }).filter((name) => !headings.includes(name)),
    ...Object.keys(unified).filter((name) => !new RegExp(`\`${name}[(\`]`).test(unifiedSection)),
  ]
  t.deepEqual(missing, [])
})

test('troubleshooting.md has an entry for each error and warning code, and no other', (t) => {
  const files = readdirSync(join(ROOT, 'src'), { recursive: true }).filter((path) => path.endsWith('.ts'))
  const source = files.map((path) => readFileSync(join(ROOT, 'src', path), 'utf8')).join('')
  const errors = /type ErrorCode =([^/]*)/.exec(source)[1].match(/[A-Z_]{2,}/g)
  const warnings = source.match(/(?<=(warnOnce\(|warnOrThrow\(\s*[\w.()]+,|code:)\s*')GRAUPEL_\w+/g)
  t.deepEqual(headingsOf('guides/troubleshooting.md').sort(), [...new Set([...errors, ...warnings])].sort())
})

/** These mistakes are refused before the URL is read. */
const LEASE_URL = { GRAUPEL_LEASE_URL: 'unused' }

for (const [mistake, env, code = 'generate()'] of [
  ['no node', { GRAUPEL_NODE: undefined }],
  ['a node that all instances share', { K_SERVICE: 'orders' }],
  ['a lease URL without graupel/register', { ...LEASE_URL, GRAUPEL_NODE: undefined }],
  ['a node beside a lease URL', LEASE_URL],
  ['a node beside graupel/register', LEASE_URL, "await import('graupel/register')"],
  ['a generator without a layout', { GRAUPEL_EPOCH: '2024-01-01' }, 'createGenerator()'],
  ['a node with two state folders', {}, "generate(); createGenerator({ stateDir: 'other' })"],
]) {
  test(`a search of troubleshooting.md finds the first words of the error for ${mistake}`, async (t) => {
    const project = projectWithPackage({
      'app.mjs': `import { createGenerator, generate } from 'graupel'
        try { ${code} } catch (error) { console.log(error.message) }`,
    })
    const settings = { NODE_ENV: 'production', GRAUPEL_STATE_DIR: tempDir(), ...env }
    const { stdout } = await run(project, [process.execPath, 'app.mjs'], settings)
    const [firstWords] = /^(\S+ ){3}\w+/.exec(stdout)
    t.true(readFileSync(join(ROOT, 'docs/guides/troubleshooting.md'), 'utf8').includes(firstWords), firstWords)
  })
}
