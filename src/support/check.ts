import { GraupelError, invalidOption, formatValue } from './errors.js'

export function checkInteger(name: string, value: unknown, min: number, max: number): number {
  if (Number.isInteger(value) && (value as number) >= min && (value as number) <= max) return value as number
  throw invalidOption(name, `a whole number from ${min} to ${max}`, value)
}

/** Like `checkInteger`, but also accepts a bigint, or a string of digits from an environment variable or a flag. */
export function parseInteger(name: string, value: unknown, min: number, max: number): number {
  const isConvertible = typeof value === 'bigint' || (typeof value === 'string' && /^\s*\d{1,16}\s*$/.test(value))
  const number = isConvertible ? Number(value) : NaN
  return checkInteger(name, number >= min && number <= max ? number : value, min, max)
}

export function checkOneOf<const Choice extends string>(
  name: string,
  value: unknown,
  choices: readonly Choice[],
): Choice {
  if (choices.includes(value as Choice)) return value as Choice
  throw invalidOption(name, `one of ${choices.join(', ')}`, value)
}

/**
 * Validates that `value` is an object. If `allowedKeys` is passed, any other key is an error, because a misspelt key
 * would otherwise be silently ignored.
 */
export function checkObject(name: string, value: unknown, allowedKeys?: readonly string[]): Record<string, unknown> {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) throw invalidOption(name, 'an object', value)
  const unknownKey = allowedKeys && Object.keys(value).find((key) => !allowedKeys.includes(key))
  if (unknownKey === undefined) return value as Record<string, unknown>
  throw new GraupelError('INVALID_OPTION', describeUnknownKey(name, unknownKey, allowedKeys ?? []))
}

export function describeUnknownKey(name: string, key: string, allowedKeys: readonly string[]): string {
  return `${name} has no key ${formatValue(key)}; the keys are ${allowedKeys.join(', ')}`
}

// Unlike `instanceof`, the built-in getter recognises typed arrays from other realms, and a subclass cannot spoof it.
const tagGetter = /* @__PURE__ */ (() =>
  Object.getOwnPropertyDescriptor(Object.getPrototypeOf(Uint8Array.prototype), Symbol.toStringTag)!.get!)()

/** Returns the class name of a typed array, or `undefined` for any other value. */
export const getTypedArrayName = (value: unknown): string | undefined => tagGetter.call(value)

export const isBytes = (value: unknown): value is Uint8Array => getTypedArrayName(value) === 'Uint8Array'
