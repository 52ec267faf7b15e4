import { invalidOption } from '../support/errors.js'
import { createLayout, defineLayout, type Bits, type Layout } from './layout.js'
import { timeFromText, type Time } from './time.js'

const TWITTER_EPOCH = 1288834974657
const YEAR_2015 = 1420070400000
const YEAR_2020 = 1577836800000
const YEAR_2025 = 1735689600000

const preset: <Field extends string>(
  epoch: number,
  tickMs: number,
  bits: Readonly<Record<Field, number>> & Bits<never>,
) => Layout<Exclude<Field, 'timestamp' | 'sequence'>> = createLayout

/** Preset layouts of well-known systems. Each preset is bit-compatible with the system that it is named after. */
export const layouts = /* @__PURE__ */ (() =>
  Object.freeze({
    /**
     * The default layout, also used by bwmarrin/snowflake: 1,024 nodes and 4,096 IDs per node per millisecond, until
     * 2080.
     */
    snowflake: preset(TWITTER_EPOCH, 1, { timestamp: 41, node: 10, sequence: 12 }),
    /** Twitter's layout. It is the same as `snowflake`, with the node split into `datacenter` and `worker`. */
    twitter: preset(TWITTER_EPOCH, 1, { timestamp: 41, datacenter: 5, worker: 5, sequence: 12 }),
    /** Discord's layout. */
    discord: preset(YEAR_2015, 1, { timestamp: 42, worker: 5, process: 5, sequence: 12 }),
    /** FlakeId's layout. */
    flakeId: preset(YEAR_2015, 1, { timestamp: 42, thread: 5, process: 5, sequence: 12 }),
    /** IdGen's default layout. */
    idGen: preset(YEAR_2015, 1, { timestamp: 41, generator: 10, sequence: 12 }),
    /** The layout of Snowspeck's signed service. */
    snowspeck: preset(YEAR_2025, 1, { timestamp: 41, datacenter: 5, worker: 5, sequence: 12 }),
    /** The layout of Snowspeck's unsigned service, whose timestamp also uses the top bit. */
    snowspeckUnsigned: preset(YEAR_2025, 1, { timestamp: 42, datacenter: 5, worker: 5, sequence: 12 }),
    /** The default layout of the snowflake_uid crate. */
    snowflakeUid: preset(0, 1, { timestamp: 42, node: 11, sequence: 10 }),
    /** sequence-generator's default layout. A tick is 100 µs, and the sequence comes before the node. */
    sequenceGenerator: preset(YEAR_2020, 0.1, { timestamp: 44, sequence: 11, node: 9 }),
    /** The layout of Sonyflake v1. A tick is 10 ms, and the sequence comes before the node. */
    sonyflake: preset(1409529600000, 10, { timestamp: 39, sequence: 8, machine: 16 }),
    /** The layout of Sonyflake v2, which differs from v1 only in its epoch. */
    sonyflakeV2: preset(YEAR_2025, 10, { timestamp: 39, sequence: 8, machine: 16 }),
    /** Instagram's layout. */
    instagram: preset(1314220021721, 1, { timestamp: 41, shard: 13, sequence: 10 }),
    /** Mastodon's layout. It has no node field, so only one machine can generate IDs with it. */
    mastodon: preset(0, 1, { timestamp: 48, sequence: 16 }),
    /** TSID's layout, with its default of 10 node bits. */
    tsid: preset(YEAR_2020, 1, { timestamp: 42, node: 10, sequence: 12 }),
    /** The layout of Baidu's uid-generator. Its time range ended in November 2024, so it cannot generate new IDs. */
    baidu: preset(1463673600000, 1000, { timestamp: 28, worker: 22, sequence: 13 }),
    /**
     * The `snowflake` layout with the Unix epoch, as used by ClickHouse and Python's snowflake-id. It also decodes the
     * timestamp of a LinkedIn ID.
     */
    unix: preset(0, 1, { timestamp: 41, node: 10, sequence: 12 }),
    /**
     * The layout of yitter's IdGenerator. That library reserves sequence numbers 0 to 4 and graupel does not, so the
     * two must not use the same worker number.
     */
    yitter: preset(1582136402000, 1, { timestamp: 51, worker: 6, sequence: 6 }),
    /** The layout that pgEdge's snowflake extension has used since October 2023. */
    pgEdge: preset(1672531200000, 1, { timestamp: 41, node: 10, sequence: 12 }),
    /**
     * The layout of Bluesky's TIDs. A tick is 1 µs, and there are no sequence bits. Use the `tid` encoding for text.
     */
    bluesky: preset(0, 0.001, { timestamp: 53, clock: 10, sequence: 0 }),
    /** TikTok's layout. The top 32 bits are Unix seconds, and the remaining bits are all decoded as `sequence`. */
    tiktok: preset(0, 1000, { timestamp: 32, sequence: 32 }),
    /** A 53-bit layout, so `Number(id)` is exact: 32 nodes and 128 IDs per node per millisecond, until 2094. */
    safeInteger: preset(YEAR_2025, 1, { timestamp: 41, node: 5, sequence: 7 }),
  }))()

/** Looks up a preset by name, ignoring letter case, hyphens, underscores and white space. */
export function findPreset(name: string, text: unknown): Layout {
  const normalised = typeof text === 'string' && text.replace(/[-_\s]/g, '').toLowerCase()
  const found = Object.entries(layouts).find(([key]) => key.toLowerCase() === normalised)
  if (found) return found[1]
  throw invalidOption(name, `one of ${Object.keys(layouts).join(', ')}`, text)
}

/** Replaces the epoch of a layout with a value from an environment variable, a flag or a config file, if defined. */
export function withEpoch(layout: Layout, epoch: unknown): Layout {
  if (epoch === undefined) return layout
  return defineLayout({ ...layout, epoch: typeof epoch === 'string' ? timeFromText(epoch) : (epoch as Time) })
}
