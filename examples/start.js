import { createGenerator } from 'graupel'

const ids = createGenerator()
for (let count = 0; count < 3; count++) {
  const id = ids.generate()
  const parts = ids.decode(id)
  console.log(String(id), parts, new Date(parts.timestamp))
}
console.log(`engine: ${ids.engine}`)
