// The state tests are the longest. If they started last, one of them would finish alone while the other cores sat idle.
const isLong = (file) => /[\\/]state[\\/][^\\/]+$/.test(file)

export default {
  require: ['./__test__/helpers/setup.js'],
  files: ['__test__/*/*.test.js', '!__test__/system/**'],
  // A process for each file, so that files share no process-wide counter and can set variables.
  workerThreads: false,
  nodeArguments: ['--no-warnings'],
  timeout: '2m',
  sortTestFiles: (a, b) => isLong(b) - isLong(a) || a.localeCompare(b),
}
