import { BlockList, isIP } from 'node:net'

/** `private` addresses are allowed by a setting, and `barred` ones never. */
export type AddressKind = 'public' | 'private' | 'barred'

function ranges(family: 'ipv4' | 'ipv6', subnets: string): (address: string) => boolean {
  const list = new BlockList()
  for (const [network = '', bits] of subnets.split(' ').map((subnet) => subnet.split('/')))
    list.addSubnet(network, Number(bits), family)
  return (address) => list.check(address, family)
}

/** Unspecified, link-local, multicast and reserved. */
const isBarred4 = ranges('ipv4', '0.0.0.0/8 169.254.0.0/16 224.0.0.0/3')
const isPrivate4 = ranges(
  'ipv4',
  '10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 172.16.0.0/12 192.168.0.0/16 192.0.0.0/24 192.0.2.0/24 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24',
)
/** The last is where AWS serves credentials, as clouds do at a link-local address in IPv4. */
const isBarred6 = ranges('ipv6', 'fe80::/10 ff00::/8 fd00:ec2::/32')
const isGlobal6 = ranges('ipv6', '2000::/3')
const isSpecial6 = ranges('ipv6', '2001::/23 2001:db8::/32 3fff::/20')
/** Compatible, mapped, translated and NAT64 addresses. */
const endsIn4 = ranges('ipv6', '::/96 ::ffff:0:0/96 ::ffff:0:0:0/96 64:ff9b::/96')
const isLocalNat64 = ranges('ipv6', '64:ff9b:1::/48')
const is6to4 = ranges('ipv6', '2002::/16')

const kindOf4 = (address: string): AddressKind =>
  isBarred4(address) ? 'barred' : isPrivate4(address) ? 'private' : 'public'

/** The IPv4 address in two of the eight groups. */
function embedded(address: string, at: number): string {
  const [head = [], tail = []] = address.split('::').map((side) => side.split(':').filter(Boolean))
  const groups = [...head, ...Array(8 - head.length - tail.length).fill('0'), ...tail]
  const values = groups.slice(at, at + 2).map((group) => Number.parseInt(group, 16))
  return values.flatMap((value) => [value >> 8, value & 255]).join('.')
}

function kindOf6(address: string): AddressKind {
  if (address === '::1') return 'private'
  if (isBarred6(address)) return 'barred'
  if (endsIn4(address)) return kindOf4(embedded(address, 6))
  if (is6to4(address)) return kindOf4(embedded(address, 1))
  if (isLocalNat64(address) && kindOf4(embedded(address, 6)) === 'barred') return 'barred'
  return isGlobal6(address) && !isSpecial6(address) ? 'public' : 'private'
}

/** Of an address in any spelling, or of `localhost`. Any other name has none until it is looked up. */
export function addressKind(host: string): AddressKind | undefined {
  const url = `http://${isIP(host) === 6 ? `[${host}]` : host}/`
  // Such as one with a zone, which only a link-local address needs.
  if (!URL.canParse(url)) return 'barred'
  const plain = new URL(url).hostname.replace(/^\[|\]$/g, '')
  if (isIP(plain)) return isIP(plain) === 4 ? kindOf4(plain) : kindOf6(plain)
  return /(^|\.)localhost\.?$/.test(plain) ? 'private' : undefined
}

/** Why no webhook may be sent to these hosts, if one of them is out of bounds. */
export function addressRefusal(hosts: string[], allowPrivate: boolean): string | undefined {
  const kinds = hosts.map(addressKind)
  if (kinds.includes('barred'))
    return 'The URL leads to a link-local, multicast, unspecified or reserved address. Not even SHEAF_WEBHOOK_ALLOW_PRIVATE allows that.'
  if (kinds.includes('private') && !allowPrivate)
    return 'The URL leads to a loopback or private address. To allow that, set SHEAF_WEBHOOK_ALLOW_PRIVATE=true.'
  return undefined
}
