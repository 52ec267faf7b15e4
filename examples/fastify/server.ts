// DATABASE_URL=postgres://... GRAUPEL_NODE=1 npx tsx examples/fastify/server.ts
// All workers have the same node and no setting of their own: they share the machine's counter.

import cluster from 'node:cluster'
import { Pool } from 'pg'
import { createApp, SCHEMA } from './app.js'

const { DATABASE_URL, PORT = '3000', WORKERS = '4' } = process.env
const pool = new Pool({ connectionString: DATABASE_URL }).on('error', (error) => console.error(error))

if (cluster.isPrimary) {
  await pool.query(SCHEMA)
  await pool.end()
  cluster.on('listening', (worker) => console.log(`worker ${worker.process.pid} is listening on port ${PORT}`))
  // Only a worker that did start is replaced, so that a bad setting cannot make this fork for ever.
  cluster.on('listening', (worker) => worker.once('exit', () => cluster.fork()))
  for (let count = 0; count < Number(WORKERS); count++) cluster.fork()
} else {
  await createApp(pool).listen({ host: '127.0.0.1', port: Number(PORT) })
}
