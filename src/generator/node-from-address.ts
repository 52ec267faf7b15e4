// Derives a node from the machine's IPv4 address, for replicas on a private network that have no lease store.

import { defaultLayout } from '../id/default-layout.js'
import { toLayout, type Layout } from '../id/layout.js'
import { checkObject } from '../support/check.js'
import { GraupelError, invalidOption } from '../support/errors.js'
import { listAddresses } from './host.js'

/** Options for `nodeFromAddress`. */
export interface NodeFromAddressOptions {
  /** The layout that the node is for. Default: `defaultLayout()`. */
  readonly layout?: Layout<string> | undefined
  /** The IPv4 address to use. By default, it is the only address that this machine has in the block. */
  readonly address?: string | undefined
}

/** A CIDR block, as its first address and the number of addresses in it. */
interface Block {
  readonly first: number
  readonly size: number
}

/** Leading zeros are refused, because some tools read `010` as 8 and others as 10. */
function parseAddress(text: unknown): number | undefined {
  const octets = typeof text === 'string' ? text.split('.') : []
  const isValid = octets.length === 4 && octets.every((octet) => /^(0|[1-9]\d*)$/.test(octet) && Number(octet) < 256)
  return isValid ? octets.reduce((address, octet) => address * 256 + Number(octet), 0) : undefined
}

const formatAddress = (address: number): string => [24, 16, 8, 0].map((shift) => (address >>> shift) & 255).join('.')

function parseBlock(network: unknown): Block {
  const [, address, prefixLength] = (typeof network === 'string' && /^(.*)\/([12]?\d|3[0-2])$/.exec(network)) || []
  const first = parseAddress(address)
  if (first === undefined) throw invalidOption('network', 'an IPv4 CIDR block such as 192.168.8.0/22', network)
  const size = 2 ** (32 - Number(prefixLength))
  if (first % size === 0) return { first, size }
  // Either the address or the prefix length is a mistake, and guessing which could give two machines the same node.
  const aligned = `${formatAddress(first - (first % size))}/${prefixLength}`
  throw invalidOption('network', `written with the first address of its block, as in ${aligned}`, network)
}

/** Returns the position of the address in the block, or `undefined` if the block does not contain it. */
function findHostPart(address: unknown, { first, size }: Block): number | undefined {
  const hostPart = (parseAddress(address) ?? -1) - first
  return hostPart >= 0 && hostPart < size ? hostPart : undefined
}

function findOwnAddress(network: string, block: Block): string {
  const all = [...new Set(listAddresses())]
  const matches = all.filter((address) => findHostPart(address, block) !== undefined)
  if (matches.length === 1) return matches[0]!
  const problem =
    matches.length === 0
      ? `no address in ${network} (its IPv4 addresses: ${all.join(', ') || 'none'}); correct the block, or pass`
      : `several addresses in ${network} (${matches.join(', ')}); choose one with`
  throw new GraupelError('INVALID_OPTION', `this machine has ${problem} the address option`)
}

/**
 * Returns the host part of this machine's address in an IPv4 CIDR block: 519 for 192.168.10.7 in `192.168.8.0/22`. The
 * node is unique only if the address is. docs/guides/deployment.md lists the conditions.
 *
 * @throws `INVALID_OPTION` if the block has more addresses than the layout has nodes, or if the machine has no address
 * or several addresses in the block.
 * @example
 * createGenerator({ layout: defaultLayout(), node: nodeFromAddress('192.168.8.0/22') })
 */
export function nodeFromAddress(network: string, options: NodeFromAddressOptions = {}): number {
  const block = parseBlock(network)
  const { layout = defaultLayout(), address: given } = checkObject('options', options, ['layout', 'address'])
  const { maxNodes } = toLayout(layout)
  if (block.size > maxNodes) {
    throw new GraupelError(
      'INVALID_OPTION',
      `${network} has ${block.size} addresses, but the layout has only ${maxNodes} nodes. Use a layout with at least ` +
        `${Math.log2(block.size)} node bits, or lease a node with graupel/lease`,
    )
  }
  const address = given === undefined ? findOwnAddress(network, block) : given
  const node = findHostPart(address, block)
  if (node === undefined) throw invalidOption('address', `an IPv4 address in ${network}`, address)
  return node
}
