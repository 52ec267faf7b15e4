const start = process.hrtime.bigint()
const { generate } = await import('graupel')
generate()
const ms = Number(process.hrtime.bigint() - start) / 1e6
console.log(String(ms))
