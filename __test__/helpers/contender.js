// One process of the fleet run: it leases a node whenever it can, and appends every ID that it gets to files.
import { openSync, writeSync } from 'node:fs'
import { setTimeout as delay } from 'node:timers/promises'
import { CLIENTS } from './stores.js'

const { kind, url, out, options, leaseModule } = JSON.parse(process.argv[2])
const { leaseGenerator } = await import(leaseModule)
// A roll call of the lease plus the skew is the setting under which Redis may lose data at any moment.
const { store } = await CLIENTS[kind](url, kind === 'pg' ? {} : { rollCallMs: 6000 })
const parent = process.ppid

const expected = (error) => {
  if (!['NO_FREE_NODE', 'LEASE_EXPIRED', 'STATE_UNUSABLE'].includes(error.code)) throw error
}

for (let lease = 0; process.ppid === parent; lease++) {
  const ids = await leaseGenerator({ store, ...options }).catch(expected)
  if (ids) process.send('holding')
  // A file for each generator, as it is one generator's IDs that must rise.
  const file = ids && openSync(`${out}-${lease}.ids`, 'a')
  for (const end = performance.now() + 2000 + Math.random() * 4000; ids && performance.now() < end; await delay(0)) {
    try {
      // Several ticks in a row, so that two holders of a node at the same time would meet.
      writeSync(file, BigUint64Array.of(ids.generate()))
      writeSync(file, ids.fill(new BigUint64Array(24)))
    } catch (error) {
      expected(error)
    }
  }
  if (ids) process.send('done')
  await ids?.close()
  await delay(100 + Math.random() * 300)
}
