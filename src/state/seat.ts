import { sharedTable } from '../environment.js'
import { keyName, type Counter, type Engine, type Fault, type Key, type Rules } from '../engine/engine.js'
import { MAX_ID } from '../id.js'

/**
 * A thread's place at a counter. It grants the counter's permits, and so is where anything that has
 * to be checked now and then is checked, away from the path of an ID.
 */
export interface Seat {
  readonly counter: Counter
  /** Answers a `lapsed` fault. The engine is to try again, and may lapse again. */
  renew(fault: Fault): void
  /** How long `renew` would block, so that an async caller can wait by itself first. */
  delayMs(): number
  /** Gives up what the seat holds. */
  leave(): void
  /** Takes it again, as a later `renew` would, but fails now if that cannot be done. */
  resume(): void
}

const permitAll = (counter: Counter): void => counter.permit(-Infinity, Infinity, MAX_ID)

/** For a counter that nobody else can reach. */
export function privateSeat(counter: Counter): Seat {
  permitAll(counter)
  return { counter, renew() {}, delayMs: () => 0, leave() {}, resume() {} }
}

/**
 * For a counter without a file. Two engines, or two copies of the binary, cannot share its word, so
 * within a thread they take turns: the one that lapses stops the other and goes on from its position.
 */
export function memorySeat(counter: Counter, key: Key): Seat {
  const holders = sharedTable<Counter>('holders.1')
  function renew(): void {
    const holder = holders.get(keyName(key))
    holder?.permit(0, 0, 0n)
    counter.raise(holder?.position() ?? 0n)
    holders.set(keyName(key), counter)
    permitAll(counter)
  }
  return { counter, renew, delayMs: () => 0, leave() {}, resume() {} }
}

/** A seat and what this thread's generators have made of it. */
export interface Place {
  readonly seat: Seat
  readonly engines: Map<string, Engine>
  users: number
}

export function placeAt(seat: Seat): Place {
  return { seat, engines: new Map(), users: 1 }
}

/** One place for each counter in a thread, however many generators and copies of the package use it. */
export function sharedPlace(name: string, open: () => Seat): Place {
  const places = sharedTable<Place>('places.1')
  const known = places.get(name)
  if (!known) places.set(name, placeAt(open()))
  else {
    if (known.users === 0) known.seat.resume()
    known.users++
  }
  return places.get(name)!
}

/** For a user that is done with a place. The last one gives up what its seat holds. */
export function leavePlace(place: Place): void {
  if (--place.users === 0) place.seat.leave()
}

/** Generators with the same options share an engine, so that one for each request costs no memory. */
export function sharedEngine({ seat, engines }: Place, rules: Rules): Engine {
  const name = [rules.end, rules.maxDriftUs, rules.borrowUs, rules.cooldownUs, rules.carry, rules.waits].join()
  if (!engines.has(name)) engines.set(name, seat.counter.engine(rules))
  return engines.get(name)!
}
