import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { postgresStore, redisStore } from 'graupel/lease'

const ignore = () => {}

/** Opens a real client, and gives its store and a way to close it. Reconnects are quick, to keep the tests so. */
export const CLIENTS = {
  async ioredis(url, options) {
    const client = new (await import('ioredis')).Redis(url, { retryStrategy: () => 50 }).on('error', ignore)
    return { client, store: redisStore(client, options), close: () => client.disconnect() }
  },
  async 'node-redis'(url, options) {
    const client = (await import('redis')).createClient({ url, socket: { reconnectStrategy: 50 } }).on('error', ignore)
    return { client, store: redisStore(await client.connect(), options), close: () => client.destroy() }
  },
  async pg(url, options) {
    const client = new (await import('pg')).Pool({ connectionString: url, allowExitOnIdle: true }).on('error', ignore)
    return { client, store: postgresStore(client, options), close: () => void client.end() }
  },
}

/** A link to a server on loopback that a test can cut, or make swallow everything. */
export async function linkTo(server) {
  const sockets = new Set()
  let state = 'up'
  const proxy = createServer((near) => {
    if (state === 'cut') return near.destroy()
    const far = connect(server.port, '127.0.0.1')
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.setNoDelay())
      from
        .on('data', (bytes) => to.write(bytes))
        .on('error', ignore)
        .on('close', () => (sockets.delete(from), to.destroy()))
      if (state === 'stalled') from.pause()
    }
  }).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  const set = (next, action) => () => ((state = next), sockets.forEach((socket) => socket[action]()))
  return {
    url: server.url.replace(`:${server.port}`, `:${proxy.address().port}`),
    cut: set('cut', 'destroy'),
    stall: set('stalled', 'pause'),
    mend: set('up', 'resume'),
    close: () => (set('cut', 'destroy')(), proxy.close()),
  }
}
