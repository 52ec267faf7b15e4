export { compose, maxId, minId, type PartsInput } from './compose.js'
export { generatorFromConfig } from './config.js'
export { decode } from './decode.js'
export {
  fill,
  generate,
  generateBatch,
  generateBatchAsync,
  generateString,
  setDefaultGenerator,
} from './default-generator.js'
export { encode, parse, type Encoding } from './encodings.js'
export type { EngineName } from './engine/engine.js'
export { GraupelError, type ErrorCode } from './errors.js'
export { createGenerator, type Batch, type BatchOptions, type IdGenerator } from './generator.js'
export type { IdLike } from './id.js'
export { defineLayout, type Bits, type Layout, type LayoutOptions, type Parts } from './layout.js'
export { nodeFromHostname, nodeFromProcess } from './node-sources.js'
export type { GeneratorOptions, OverflowStrategy } from './options.js'
export { layouts } from './presets.js'
export type { FillTarget } from './target.js'
export type { Time } from './time.js'
export { compare, fromBytes, isValid, shardOf, toBytes, toSigned } from './values.js'
