// Every way to install the package, each into an empty folder outside the checkout.
import { spawn } from 'node:child_process'
import { copyFileSync, cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { freePort } from '../../scripts/servers.ts'
import { filesIn, ROOT, tempDir, until } from '../helpers/common.js'
import { copyOfSource, installTools, pathWithoutRust, run } from '../helpers/install.js'

const NO_RUST = { PATH: pathWithoutRust() }

/** Installs, then makes IDs by `import`, `require` and the command. Gives the folder and what went to stderr. */
async function install(t, args, engine, env) {
  const project = tempDir()
  writeFileSync(join(project, 'package.json'), '{}')
  copyFileSync('__test__/fixtures/smoke.mjs', join(project, 'smoke.mjs'))
  await run(project, ['npm', 'install', ...args], env)
  const { stdout, stderr } = await run(project, ['node', 'smoke.mjs', engine], env)
  t.regex(stdout, /^smoke: /)
  t.regex((await run(project, ['node', '-p', 'require("graupel").generate()'], env)).stdout, /^\d{19}n\n$/)
  t.regex((await run(project, ['node_modules/.bin/graupel', 'generate'], env)).stdout, /^\d{19}\n$/)
  if (engine === 'native') t.is(stderr, '')
  else t.regex(stderr, /runs on its js engine, because .*graupel-linux-x64-gnu is not installed/)
  return project
}

test.serial('from npm pack in a fresh clone', async (t) => {
  const source = await copyOfSource()
  await run(source, ['npm', 'pack'])
  await install(t, filesIn(source, '.tgz'), 'native', NO_RUST)
})

test.serial('from a git URL: native with Rust, and the fallback without', async (t) => {
  const source = await copyOfSource()
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid']
  for (const args of [['init'], ['add', '.'], ['commit', '-m', 'Snapshot']]) await run(source, [...git, ...args])
  await install(t, [`git+file://${source}`], 'native')
  // Another commit, or npm would take the first build from its cache.
  await run(source, [...git, 'commit', '--allow-empty', '-m', 'Again'])
  await install(t, [`git+file://${source}`], 'js', NO_RUST)
})

/** A registry on loopback with no uplink, and the npm settings that point at it alone. */
async function startRegistry(t) {
  const [folder, port] = [tempDir(), await freePort()]
  const config = { storage: 'storage', packages: { '**': { access: '$all', publish: '$all' } }, web: { enable: false } }
  writeFileSync(join(folder, 'config.yaml'), JSON.stringify(config))
  writeFileSync(
    join(folder, 'npmrc'),
    `//127.0.0.1:${port}/:_authToken=rehearsal\naudit=false\nupdate-notifier=false\n`,
  )
  const command = [
    join(await installTools(), 'verdaccio/bin/verdaccio'),
    '--config',
    'config.yaml',
    '--listen',
    `127.0.0.1:${port}`,
  ]
  const registry = spawn(process.execPath, command, { cwd: folder, stdio: 'ignore' })
  t.teardown(() => registry.kill())
  const url = `http://127.0.0.1:${port}/`
  await until(() =>
    fetch(`${url}-/ping`).then(
      ({ ok }) => ok,
      () => false,
    ),
  )
  return {
    npm_config_registry: url,
    npm_config_userconfig: join(folder, 'npmrc'),
    npm_config_cache: join(folder, 'cache'),
  }
}

test.serial('from a rehearsed release, with scripts off and no Rust', async (t) => {
  const env = { ...NO_RUST, ...(await startRegistry(t)), GITHUB_REPOSITORY: '', NPM_CONFIG_PROVENANCE: 'false' }
  const source = await copyOfSource()
  t.is((await run(source, ['npm', 'config', 'get', 'registry'], env)).stdout.trim(), env.npm_config_registry)
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'))
  cpSync(join(ROOT, 'dist'), join(source, 'dist'), { recursive: true })
  // The other seven binaries are stand-ins. They show that npm installs the right package and no other.
  mkdirSync(join(source, 'artifacts'))
  for (const platform of readdirSync('npm')) {
    const name = `graupel.${platform}.node`
    writeFileSync(join(source, 'artifacts', name), platform === 'linux-x64-gnu' ? readFileSync(name) : 'stand-in')
  }
  await run(source, ['scripts/release.sh'], env)

  const project = await install(t, ['graupel', '--ignore-scripts'], 'native', env)
  t.deepEqual(
    readdirSync(join(project, 'node_modules')).filter((name) => name[0] !== '.'),
    ['graupel', 'graupel-linux-x64-gnu'],
  )
  t.deepEqual(filesIn(join(project, 'node_modules/graupel'), '.node'), [])
  const manifest = JSON.parse(readFileSync(join(project, 'node_modules/graupel/package.json'), 'utf8'))
  t.deepEqual([Object.keys(manifest.optionalDependencies).length, manifest.dependencies], [8, undefined])
  await install(t, ['graupel', '--ignore-scripts', '--omit=optional'], 'js', env)
})
