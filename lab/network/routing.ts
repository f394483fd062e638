import type { Family } from '../../wire/ip/address.js';
import type { LabLink } from './link.js';
import type { Node, Port } from './node.js';
import { addressOf, type Subnet } from './subnet.js';

export interface PortPair {
  out: Port;
  into: Port;
}

const ANYWHERE: Record<Family, string> = { ipv4: '0.0.0.0/0', ipv6: '::/0' };

/** The shortest path to every node that can be reached, nearest first. */
export function pathsFrom(start: Node, links: LabLink[]): Map<Node, PortPair[]> {
  const paths = new Map<Node, PortPair[]>([[start, []]]);
  for (const [node, path] of paths) {
    for (const link of links) {
      const out = [link.from, link.to].find((port) => port.node === node);
      const into = out && link.peerOf(out);
      if (out && into && !paths.has(into.node)) paths.set(into.node, [...path, { out, into }]);
    }
  }
  return paths;
}

/** `ip` commands that let a node reach every subnet. One with one interface gets a default route. */
export function unicastRoutes(node: Node, links: LabLink[]): string[] {
  const gateways = new Map<Subnet, Port | undefined>();
  for (const [other, path] of pathsFrom(node, links)) {
    const gateway = path.find(({ into }) => !into.node.isSwitch)?.into;
    for (const { subnet } of other.ports) if (!gateways.has(subnet)) gateways.set(subnet, gateway);
  }
  const far = [...gateways].flatMap(([subnet, via]) => (via ? { subnet, via } : []));
  const [uplink] = node.ports;
  const fallback =
    node.ports.length === 1
      ? (far[0]?.via ?? uplink.subnet.members.find((member) => member !== uplink))
      : undefined;
  const routes = (to: (family: Family) => string, via: Port): string[] =>
    via.subnet.families.map((family) => `route add ${to(family)} via ${addressOf(via, family)}`);
  return [
    ...far
      .filter(({ via }) => via !== fallback)
      .flatMap(({ subnet, via }) => routes((family) => subnet.prefix(family), via)),
    ...(fallback ? routes((family) => ANYWHERE[family], fallback) : []),
  ];
}
