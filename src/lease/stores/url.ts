// The store for a URL. It has one connection, which it opens on demand. `StoreClient` closes that connection after any
// request that fails or times out, so the next request gets past a silent connection or a demoted primary. The clients'
// own pools, timeouts and retries are not used, because their timers would keep the process alive.

import type { Socket } from 'node:net'
import { getErrorMessage, GraupelError } from '../../support/errors.js'
import { storeError } from '../errors.js'
import type { LeaseStore } from '../store.js'
import { mysqlStore } from './mysql.js'
import { postgresStore } from './postgres.js'
import type { IoRedisClient } from './redis-clients.js'
import { redisStore } from './redis.js'

interface UrlStore {
  readonly store: LeaseStore
  readonly disconnect: () => void
}

interface Connection<Client> {
  readonly client: Client
  readonly opened: Promise<unknown>
  readonly getSocket: () => Socket | undefined
}

const URL_REMEDY =
  "Check the URL's host, user, password, database and TLS options, and percent-encode any special characters"

/** The name is hidden from bundlers, which would otherwise need all three packages to bundle any use of leases. */
async function load<Package>(name: string): Promise<Package> {
  try {
    return (await import(/* webpackIgnore: true */ /* @vite-ignore */ name)).default
  } catch (cause) {
    const problem = `the lease store's URL needs the package ${name}, which did not load: ${getErrorMessage(cause)}`
    throw new GraupelError('INVALID_OPTION', `${problem}. Run "npm install ${name}"`, { cause })
  }
}

function connectOnDemand<Client>(
  open: () => Connection<Client>,
  createStore: (getClient: () => Promise<Client>) => LeaseStore,
): UrlStore {
  let current: Connection<Client> | undefined

  async function getClient(): Promise<Client> {
    try {
      if (!current || current.getSocket()?.destroyed) current = open()
      const { client, opened, getSocket } = current
      await opened
      getSocket()?.unref()
      return client
    } catch (error) {
      throw storeError(error, URL_REMEDY)
    }
  }

  function disconnect(): void {
    current?.getSocket()?.destroy()
    current = undefined
  }

  // The usual advice after a timeout is about the settings of the user's own client.
  return { store: { ...createStore(getClient), explainSilence: () => undefined }, disconnect }
}

async function createPostgresStore(url: string): Promise<UrlStore> {
  const { Client } = await load<typeof import('pg')>('pg')
  return connectOnDemand(
    () => {
      // A failed query reports the error too, and an `error` event without a listener would end the process.
      const client = new Client(url).on('error', () => {})
      return { client, opened: client.connect(), getSocket: () => client.connection.stream as Socket }
    },
    (getClient) =>
      postgresStore({ query: async (text: string, values: string[]) => (await getClient()).query(text, values) }),
  )
}

async function createRedisStore(url: string): Promise<UrlStore> {
  const { Redis } = await load<typeof import('ioredis')>('ioredis')
  // The ready check needs INFO, and a maintenance notification would make the client open a connection of its own.
  const settings = { retryStrategy: null, enableReadyCheck: false, maintNotifications: 'disabled' } as const
  return connectOnDemand(
    () => {
      const client = new Redis(url, settings)
      const opened = new Promise((resolve, reject) => {
        client.on('ready', resolve).on('error', reject)
        client.on('end', () => reject(new Error('Connection is closed.')))
      })
      return { client, opened, getSocket: () => client.stream }
    },
    (getClient) =>
      redisStore({
        eval: async (...parameters) => (await getClient()).eval(...parameters),
        evalsha: async (...parameters) => (await getClient()).evalsha(...parameters),
      } satisfies IoRedisClient),
  )
}

async function createMysqlStore(url: string): Promise<UrlStore> {
  const { createConnection } = await load<typeof import('mysql2')>('mysql2')
  return connectOnDemand(
    () => {
      const connection = createConnection(url)
      const opened = new Promise((resolve, reject) => connection.on('connect', resolve).on('error', reject))
      return { client: connection.promise(), opened, getSocket: () => Reflect.get(connection, 'stream') as Socket }
    },
    (getClient) =>
      mysqlStore({ promise: () => ({ execute: async (text, values) => (await getClient()).execute(text, values) }) }),
  )
}

/** The schemes must be in lower case, because ioredis would connect to `REDISS://` without TLS. */
export function createUrlStore(text: string): Promise<UrlStore> {
  const url = text.trim()
  if (/^postgres(ql)?:\/\//.test(url)) return createPostgresStore(url)
  if (/^rediss?:\/\//.test(url)) return createRedisStore(url)
  if (url.startsWith('mysql://')) return createMysqlStore(url)
  // Only the scheme is quoted, because the rest can include a password.
  const scheme = /^["']?[\w+]+(:\w+)?:\/\//.exec(url)?.[0]
  throw new GraupelError(
    'INVALID_OPTION',
    "the lease store's URL must start with postgres://, postgresql://, redis://, rediss:// or mysql://, but it " +
      (scheme ? `starts with ${scheme}` : url ? 'has no scheme' : 'is empty'),
  )
}
