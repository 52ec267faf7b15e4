// Four cluster workers with two threads each draw IDs on one node, and save them or the error's code.
import cluster from 'node:cluster'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { isMainThread, threadId, Worker } from 'node:worker_threads'

const { OUT, EACH } = process.env

if (!isMainThread) {
  const { generate, fill } = await import('graupel')
  const path = join(OUT, `${process.pid}-${threadId}`)
  try {
    const ids = new BigUint64Array(Number(EACH))
    for (let at = 0; at < ids.length; at++) {
      if (at % 1000 === 500) at += fill(ids.subarray(at, at + 250)).length
      ids[at] = generate()
    }
    writeFileSync(`${path}.ids`, ids)
  } catch (error) {
    writeFileSync(`${path}.${error.code}`, error.stack)
  }
} else if (cluster.isPrimary) {
  for (let count = 0; count < 4; count++) cluster.fork()
} else {
  const threads = [0, 1].map(() => new Worker(new URL(import.meta.url)))
  await Promise.all(threads.map((thread) => new Promise((resolve) => thread.on('exit', resolve))))
  cluster.worker.disconnect()
}
