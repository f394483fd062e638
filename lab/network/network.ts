import { mkdirSync, mkdtempSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { FAMILIES, type Family } from '../../wire/ip/address.js';
import { hasIpv6 } from '../host/machine.js';
import { startCleanup } from '../host/cleanup.js';
import { LabLink, type LinkSpec } from './link.js';
import { multicastRouterOn, type MulticastRouter } from './multicast.js';
import { Node, type Port } from './node.js';
import { run } from '../host/program.js';
import { type PortPair, pathsFrom, unicastRoutes } from './routing.js';
import { subnetsOf } from './subnet.js';
import { Switch } from './switch.js';
import { setSysctls } from './sysctls.js';

export interface NetworkOptions {
  /** Nodes besides those that the links name. */
  nodes?: string[];
  /** The nodes that are snooping bridges. The links that they join are one subnet. */
  switches?: string[];
  /** This family only. By default a network has both, if the kernel does. */
  family?: Family;
  /** Keeps segmentation offload, which is faster but makes TCP's packets 64 KB long to a queue. */
  offload?: boolean;
}

/** Network namespaces joined by links, with unicast routes between all of them. */
export class Network {
  /** For files that should go when the network does. */
  readonly folder = mkdtempSync(join(tmpdir(), 'tufnet-'));
  readonly links: LabLink[];
  private readonly families: readonly Family[];
  private readonly nodes = new Map<string, Node>();
  private readonly impairmentHost = this.newNode('impairments', '');
  private readonly routers = new Map<Node, MulticastRouter>();
  private readonly switches = new Map<Node, Switch>();
  private readonly groups = new Map<string, Map<Node, Port>>();
  private readonly cleanUp: () => Promise<void>;

  static async create(links: LinkSpec[], options: NetworkOptions = {}): Promise<Network> {
    const network = new Network(links, options);
    try {
      await network.build(options.offload ?? false);
      return network;
    } catch (error) {
      await network.close();
      throw error;
    }
  }

  private constructor(specs: LinkSpec[], { nodes = [], switches = [], family }: NetworkOptions) {
    this.families = family ? [family] : hasIpv6() ? FAMILIES : ['ipv4'];
    for (const name of new Set([...specs.flatMap(({ from, to }) => [from, to]), ...nodes])) {
      if (!/^[a-z0-9][\w.-]*$/i.test(name)) throw new Error(`"${name}" cannot name a node`);
      this.nodes.set(name, this.newNode(name, '-', switches.includes(name)));
    }
    const subnets = subnetsOf(specs, switches, this.families);
    this.links = specs.map((spec, i) => {
      const ends: [Node, Node] = [this.node(spec.from), this.node(spec.to)];
      return new LabLink(spec, i + 1, ends, subnets[i], this.impairmentHost);
    });
    const namespaces = [...this.nodes.values(), this.impairmentHost].map((node) => node.namespace);
    this.cleanUp = startCleanup(this.folder, namespaces);
  }

  node(name: string): Node {
    const node = this.nodes.get(name);
    if (!node) throw new Error(`no node "${name}"`);
    return node;
  }

  link(from: string, to: string): LabLink {
    const link = this.links.find((l) => l.from.node.name === from && l.to.node.name === to);
    if (!link) throw new Error(`no link from "${from}" to "${to}"`);
    return link;
  }

  /** The port by which a node reaches another. */
  port(name: string, towards: string): Port {
    const [first] = this.path(name, towards);
    if (!first) throw new Error(`no path from "${name}" to "${towards}"`);
    return first.out;
  }

  /**
   * Forwards a group from its source to these nodes, and no others. Call again to change them.
   * A host on a switch must also join the group.
   */
  async multicast(group: string, source: string, receivers: string[]): Promise<void> {
    const paths = pathsFrom(this.node(source), this.links);
    const hops = receivers.flatMap((name) => paths.get(this.node(name)) ?? []);
    const outputsOf = (node: Node): string[] => [
      ...new Set(hops.filter(({ out }) => out.node === node).map(({ out }) => out.interface)),
    ];
    const uplinks = outputsOf(this.node(source));
    if (uplinks.length > 1) {
      throw new Error(`${source} can send a group on one link only; put a router after it`);
    }
    const inputs = this.groups.get(group) ?? new Map<Node, Port>();
    this.groups.set(group, inputs);
    for (const { into } of hops) {
      if (outputsOf(into.node).length > 0) inputs.set(into.node, into);
    }
    // The local table has a route to all IPv6 groups on each interface, and is asked first.
    const table = isIPv6(group) ? 'local' : 'main';
    const sourceRoutes = uplinks.map((to) => `route replace ${group} dev ${to} table ${table}`);
    const address = hops.at(0)?.out[isIPv6(group) ? 'address6' : 'address'];
    await Promise.all([
      this.node(source).ports.length > 1 && this.node(source).batch('ip', sourceRoutes),
      ...[...inputs].map(([node, input]) => {
        const bridge = this.switches.get(node);
        if (bridge) return bridge.forward(group, outputsOf(node));
        const router = this.routers.get(node) ?? multicastRouterOn(node);
        this.routers.set(node, router);
        return router.set({
          group,
          source: address,
          input: input.interface,
          outputs: outputsOf(node),
        });
      }),
    ]);
  }

  /** Kills every process in the nodes, and removes the nodes and the folder. */
  async close(): Promise<void> {
    for (const node of [...this.nodes.values(), this.impairmentHost]) node.close();
    await this.cleanUp();
  }

  private path(from: string, to: string): PortPair[] {
    return pathsFrom(this.node(from), this.links).get(this.node(to)) ?? [];
  }

  private newNode(name: string, separator: string, isSwitch = false): Node {
    const folder = join(this.folder, separator ? `n${this.nodes.size}` : name);
    mkdirSync(folder);
    return new Node(name, `${basename(this.folder)}${separator}${name}`, folder, isSwitch);
  }

  private async build(offload: boolean): Promise<void> {
    const nodes = [...this.nodes.values()];
    const all = [...nodes, this.impairmentHost];
    await run(['ip', '-batch', '-'], all.map((node) => `netns add ${node.namespace}\n`).join(''));
    const ipv6 = this.families.includes('ipv6');
    for (const node of all) node.inside(() => setSysctls(ipv6 && node !== this.impairmentHost));
    // Linux 6.1 refuses a name that exists where the command runs, and only here is there no eth0.
    await this.impairmentHost.batch(
      'ip',
      this.links.flatMap((link) => link.creation(offload)),
    );
    await Promise.all(
      nodes.map((node) => (node.isSwitch ? this.startSwitch(node, ipv6) : this.address(node))),
    );
    await Promise.all(this.links.map((link) => link.start()));
  }

  private address(node: Node): Promise<void> {
    return node.batch('ip', [
      'link set lo up',
      ...node.ports.flatMap((port) => port.subnet.addressing(port)),
      ...unicastRoutes(node, this.links),
    ]);
  }

  private startSwitch(node: Node, ipv6: boolean): Promise<void> {
    const paths = pathsFrom(node, this.links);
    const ports = node.ports.map((port) => {
      const beyond = port.subnet.members.filter((m) => paths.get(m.node)?.[0].out === port);
      const toHost = beyond.some(
        (m) => paths.get(m.node)?.length === 1 && m.node.ports.length === 1,
      );
      return { port, beyond, toHost };
    });
    const bridge = new Switch(node, ports);
    this.switches.set(node, bridge);
    return bridge.start(ipv6);
  }
}
