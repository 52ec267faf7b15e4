import { checkObject, parseInteger } from '../support/check.js'
import { invalidOption } from '../support/errors.js'
import type { BitPlan, BitField } from './layout.js'

const getNodeFields = (plan: BitPlan): BitField[] => plan.slots.slice(1).filter((field) => field.name !== 'sequence')

/** Validates a node, passed as one number or as an object with a value for each field, and returns it as one number. */
export function packNode(name: string, node: unknown, plan: BitPlan): number {
  const fields = getNodeFields(plan)
  if (typeof node !== 'object' || node === null) {
    if (fields.length === 0 && String(node) !== '0')
      throw invalidOption(name, '0, as this layout has no node field', node)
    return parseInteger(name, node, 0, 2 ** fields.reduce((sum, field) => sum + field.width, 0) - 1)
  }
  const names = fields.map((field) => field.name)
  const values = checkObject(name, node, names)
  const parseField = (field: BitField): number =>
    parseInteger(`${name}.${field.name}`, values[field.name], 0, 2 ** field.width - 1)
  return fields.reduce((packed, field) => packed * 2 ** field.width + parseField(field), 0)
}

/** Splits a packed node into its fields, and shifts each field to its bit offset in an ID. */
export function placeNode(node: number, plan: BitPlan): bigint {
  let rest = BigInt(node)
  let bits = 0n
  for (const { width, shift } of getNodeFields(plan).reverse()) {
    bits |= BigInt.asUintN(width, rest) << BigInt(shift)
    rest >>= BigInt(width)
  }
  return bits
}
