import base from './ava.config.js'

export default {
  ...base,
  files: ['__test__/system/*.test.js'],
  nodeArguments: [...base.nodeArguments, '--import=tsx'],
  timeout: '10m',
  concurrency: 1,
}
