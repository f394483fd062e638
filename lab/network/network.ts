import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { startJanitor } from '../host/janitor.js';
import { Link, type LinkSpec } from './link.js';
import { multicastRouterOn, type MulticastRouter } from './multicast.js';
import { Node, type Port } from './node.js';
import { run } from '../host/program.js';

export interface NetworkOptions {
  /** Nodes besides those that the links name. */
  nodes?: string[];
  /** Keeps segmentation offload, which is faster but makes TCP's packets 64 KB long to a queue. */
  offload?: boolean;
}

const SYSCTLS = {
  'ipv4/ip_forward': 1,
  'ipv4/conf/all/rp_filter': 0,
  'ipv4/conf/default/rp_filter': 0,
  // Its start-up chatter would show in the queues' counters.
  'ipv6/conf/default/disable_ipv6': 1,
};

/** Network namespaces joined by links, with unicast routes between all of them. */
export class Network {
  /** For files that should go when the network does. */
  readonly folder = mkdtempSync(join(tmpdir(), 'tufnet-'));
  readonly links: Link[];
  private readonly nodes = new Map<string, Node>();
  private readonly impairmentHost = this.newNode('impairments', '');
  private readonly routers = new Map<Node, MulticastRouter>();
  private readonly groups = new Map<string, Map<Node, Port>>();
  private readonly sweep: () => Promise<void>;

  static async create(links: LinkSpec[], options: NetworkOptions = {}): Promise<Network> {
    const network = new Network(links, options.nodes ?? []);
    try {
      await network.build(options.offload ?? false);
      return network;
    } catch (error) {
      await network.close();
      throw error;
    }
  }

  private constructor(specs: LinkSpec[], others: string[]) {
    for (const name of new Set([...specs.flatMap(({ from, to }) => [from, to]), ...others])) {
      if (!/^[a-z0-9][\w.-]*$/i.test(name)) throw new Error(`"${name}" cannot name a node`);
      this.nodes.set(name, this.newNode(name, '-'));
    }
    this.links = specs.map(
      (spec, i) =>
        new Link(spec, i + 1, [this.node(spec.from), this.node(spec.to)], this.impairmentHost),
    );
    const namespaces = [...this.nodes.values(), this.impairmentHost].map((node) => node.namespace);
    this.sweep = startJanitor(this.folder, namespaces);
  }

  node(name: string): Node {
    const node = this.nodes.get(name);
    if (!node) throw new Error(`no node "${name}"`);
    return node;
  }

  link(from: string, to: string): Link {
    const link = this.links.find((l) => l.from.node.name === from && l.to.node.name === to);
    if (!link) throw new Error(`no link from "${from}" to "${to}"`);
    return link;
  }

  /** The port by which a node reaches another. */
  port(name: string, towards: string): Port {
    const [first] = this.pathsFrom(this.node(name)).get(this.node(towards)) ?? [];
    if (!first) throw new Error(`no path from "${name}" to "${towards}"`);
    return first.out;
  }

  /** Forwards a group from its source to these nodes, and no others. Call again to change them. */
  async multicast(group: string, source: string, receivers: string[]): Promise<void> {
    const paths = this.pathsFrom(this.node(source));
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
    const sourceRoutes = uplinks.map((uplink) => `route replace ${group} dev ${uplink}`);
    await Promise.all([
      this.node(source).ports.length > 1 && this.node(source).batch('ip', sourceRoutes),
      ...[...inputs].map(([node, input]) => {
        const router = this.routers.get(node) ?? multicastRouterOn(node);
        this.routers.set(node, router);
        return router.set({ group, input: input.interface, outputs: outputsOf(node) });
      }),
    ]);
  }

  /** Kills every process in the nodes, and removes the nodes and the folder. */
  async close(): Promise<void> {
    for (const node of [...this.nodes.values(), this.impairmentHost]) node.close();
    await this.sweep();
  }

  private newNode(name: string, separator: string): Node {
    const folder = join(this.folder, separator ? `n${this.nodes.size}` : name);
    mkdirSync(folder);
    return new Node(name, `${basename(this.folder)}${separator}${name}`, folder);
  }

  private async build(offload: boolean): Promise<void> {
    const nodes = [...this.nodes.values()];
    const all = [...nodes, this.impairmentHost];
    await run(['ip', '-batch', '-'], all.map((node) => `netns add ${node.namespace}\n`).join(''));
    for (const node of all) node.inside(setSysctls);
    // Linux 6.1 refuses a name that exists where the command runs, and only here is there no eth0.
    await this.impairmentHost.batch(
      'ip',
      this.links.flatMap((link) => link.creation(offload)),
    );
    await Promise.all(nodes.map((node) => node.batch('ip', this.addressing(node))));
    await Promise.all(this.links.map((link) => link.start()));
  }

  private addressing(node: Node): string[] {
    const lines = ['link set lo up'];
    const paths = this.pathsFrom(node);
    const routes = [];
    for (const link of this.links) {
      const own = [link.from, link.to].find((port) => port.node === node);
      const [first] = paths.get(link.from.node) ?? [];
      if (own) lines.push(...link.addressing(own));
      else if (first) routes.push(`route add ${link.subnet} via ${first.into.address}`);
    }
    if (node.ports.length !== 1) return [...lines, ...routes];
    const [[uplink]] = [...paths.values()].slice(1);
    return [...lines, `route add default via ${uplink.into.address}`];
  }

  /** The shortest path to every node that can be reached, nearest first. */
  private pathsFrom(start: Node): Map<Node, { out: Port; into: Port }[]> {
    const paths = new Map<Node, { out: Port; into: Port }[]>([[start, []]]);
    for (const [node, path] of paths) {
      for (const link of this.links) {
        const out = [link.from, link.to].find((port) => port.node === node);
        const into = out && link.peerOf(out);
        if (out && into && !paths.has(into.node)) paths.set(into.node, [...path, { out, into }]);
      }
    }
    return paths;
  }
}

function setSysctls(): void {
  for (const [key, value] of Object.entries(SYSCTLS)) {
    try {
      writeFileSync(`/proc/sys/net/${key}`, String(value));
    } catch (error) {
      if (!key.startsWith('ipv6/')) throw error;
    }
  }
}
