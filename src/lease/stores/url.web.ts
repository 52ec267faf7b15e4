import { invalidClient } from '../errors.js'

export function createUrlStore(url: string): never {
  throw invalidClient('store', 'the result of redisStore or postgresStore in a browser or an edge runtime', url)
}
