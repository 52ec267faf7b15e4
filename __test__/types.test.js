import { spawnSync } from 'node:child_process'
import test from 'ava'
import { ROOT } from './helpers/common.js'

function check(...flags) {
  const tsc = ['node_modules/typescript/bin/tsc', '--ignoreConfig', '--noEmit', '--strict', '--target', 'es2022']
  const { status, stdout } = spawnSync(process.execPath, [...tsc, ...flags], { cwd: ROOT, encoding: 'utf8' })
  return { status, stdout }
}

test('field names are inferred, so that a typo does not compile', (t) => {
  t.deepEqual(check('--module', 'node16', '--types', 'node', '--skipLibCheck', '__test__/fixtures/usage.mts'), {
    status: 0,
    stdout: '',
  })
})
