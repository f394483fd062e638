import { type Family, formatAddress } from '../../wire/ip/address.js';
import type { Node, Port } from './node.js';

const MAX_MEMBERS = 254;
const PREFIX_LENGTH = {
  shared: { ipv4: 24, ipv6: 64 },
  pointToPoint: { ipv4: 30, ipv6: 126 },
};

/**
 * One link, or all the links that switches join. If the first is link number n, its members are
 * 10.0.n.1 and fd00:n::1, then .2 and ::2, and so on in the order of the links.
 */
export class Subnet {
  /** The ports with an address: all but those of switches. */
  readonly members: Port[] = [];

  constructor(
    private readonly id: number,
    readonly families: readonly Family[],
    private readonly pointToPoint: boolean,
  ) {}

  prefix(family: Family): string {
    return this.withLength(this.address(0, family), family);
  }

  /** Gives a node its next interface, at one end of a link. */
  attach(node: Node, linkId: number, end: 1 | 2): Port {
    const number = this.members.length + 1;
    if (number > MAX_MEMBERS && !node.isSwitch) {
      throw new Error(`a segment has room for ${MAX_MEMBERS} nodes, and ${node.name} is one more`);
    }
    const addressIn = (family: Family): string =>
      node.isSwitch || !this.families.includes(family) ? '' : this.address(number, family);
    const mac = [2, 0, 0, linkId >> 8, linkId & 255, end];
    const port: Port = {
      node,
      subnet: this,
      interface: `eth${node.ports.length}`,
      mac: mac.map((byte) => byte.toString(16).padStart(2, '0')).join(':'),
      address: addressIn(this.families[0]),
      address6: addressIn('ipv6'),
      // What the kernel would make of the MAC address (RFC 4291, appendix A).
      linkLocal:
        addressIn('ipv6') &&
        formatAddress((0xfe80n << 112n) | 0xff_fe00_0000n | BigInt((linkId << 8) | end)),
    };
    node.ports.push(port);
    if (!node.isSwitch) this.members.push(port);
    return port;
  }

  /** `ip` commands for a member. Fixed neighbours spare packets a wait for ARP in a full queue. */
  addressing(port: Port): string[] {
    const device = `dev ${port.interface}`;
    const own = this.families.map((family) => this.withLength(addressOf(port, family), family));
    if (port.linkLocal) own.push(`${port.linkLocal}/64`);
    const neighbors = this.members.filter((member) => member !== port);
    return [
      `link set ${port.interface} up`,
      ...own.map((address) => `address add ${address} ${device}${nodad(address)}`),
      ...neighbors.flatMap(({ address, address6, linkLocal, mac }) =>
        [...new Set([address, address6, linkLocal])]
          .filter(Boolean)
          .map((neighbor) => `neighbor add ${neighbor} lladdr ${mac} ${device}`),
      ),
    ];
  }

  private address(number: number, family: Family): string {
    return formatAddress(
      family === 'ipv4'
        ? 0x0a00_0000 + (this.id << 8) + number
        : (0xfd00n << 112n) + (BigInt(this.id) << 96n) + BigInt(number),
    );
  }

  private withLength(address: string, family: Family): string {
    return `${address}/${PREFIX_LENGTH[this.pointToPoint ? 'pointToPoint' : 'shared'][family]}`;
  }
}

/** The subnet of each link. */
export function subnetsOf(
  links: { from: string; to: string; pointToPoint?: boolean }[],
  switches: string[],
  families: readonly Family[],
): Subnet[] {
  const subnets: Subnet[] = [];
  const spread = (index: number, subnet: Subnet): void => {
    subnets[index] = subnet;
    const ends = [links[index].from, links[index].to].filter((end) => switches.includes(end));
    links.forEach(({ from, to }, next) => {
      if (!subnets[next] && (ends.includes(from) || ends.includes(to))) spread(next, subnet);
    });
  };
  links.forEach(({ from, to, pointToPoint = false }, index) => {
    const isShared = switches.includes(from) || switches.includes(to);
    if (!subnets[index]) spread(index, new Subnet(index + 1, families, pointToPoint && !isShared));
  });
  return subnets;
}

export function addressOf(port: Port, family: Family): string {
  return family === 'ipv6' ? port.address6 : port.address;
}

function nodad(address: string): string {
  return address.includes(':') ? ' nodad' : '';
}
