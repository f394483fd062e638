import { existsSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { join } from 'node:path';
import { hasMulticastRouting } from '../host/machine.js';
import type { Node } from './node.js';

export interface GroupRoute {
  group: string;
  /** The address that the group is usually sent from. Other sources are routed too. */
  source: string | undefined;
  input: string;
  outputs: string[];
}

export interface MulticastRouter {
  /** Replaces the group's route. With no outputs, the group stops here. */
  set(route: GroupRoute): Promise<void>;
}

export function multicastRouterOn(node: Node): MulticastRouter {
  return hasMulticastRouting() ? new Smcroute(node) : new Duplicator(node);
}

/** The kernel's own multicast routing. */
class Smcroute implements MulticastRouter {
  private started?: Promise<unknown>;
  private readonly routes = new Map<string, GroupRoute>();
  private readonly socket: string;

  constructor(private readonly node: Node) {
    this.socket = join(node.folder, 'smcroute.sock');
  }

  async set(route: GroupRoute): Promise<void> {
    const { group, input, outputs } = route;
    const old = this.routes.get(group);
    const source = old?.source ?? route.source;
    this.routes.set(group, { ...route, source });
    await (this.started ??= this.start());
    const gone = old?.outputs.filter((name) => old.input !== input || !outputs.includes(name));
    // The kernel holds only a few packets of an unknown source while it asks smcroute for a route.
    for (const stream of [...(source ? [[source, group]] : []), [group]]) {
      if (old && gone?.length) await this.control(['remove', old.input, ...stream, ...gone]);
      if (outputs.length > 0) await this.control(['add', input, ...stream, ...outputs]);
    }
  }

  private start(): Promise<unknown> {
    const files = ['-f', '/dev/null', '-P', join(this.node.folder, 'smcroute.pid')];
    const daemon = this.node.spawn(['smcrouted', '-n', ...files, '-u', this.socket]);
    return daemon.until('smcrouted to start', () => existsSync(this.socket));
  }

  private control(words: string[]): Promise<string> {
    return this.node.run(['smcroutectl', '-u', this.socket, ...words]);
  }
}

/** For kernels without multicast routing. The copies pass POSTROUTING, as routed packets do. */
class Duplicator implements MulticastRouter {
  constructor(private readonly node: Node) {}

  async set({ group, input, outputs }: GroupRoute): Promise<void> {
    const [family, hops] = isIPv6(group) ? ['ip6', 'hoplimit'] : ['ip', 'ttl'];
    const chain = `${family} lab_multicast to_${group.replaceAll(/[.:]/g, '_')}`;
    const match = `iifname ${input} ${family} daddr ${group} ${family} ${hops} > 1`;
    const rules = [
      `add table ${family} lab_multicast`,
      // After every other prerouting hook, which is where the kernel would route.
      `add chain ${chain} { type filter hook prerouting priority 1000; }`,
      `flush chain ${chain}`,
      ...outputs.map((output) => `add rule ${chain} ${match} dup to ${group} device ${output}`),
    ];
    await this.node.run(['nft', '-f', '-'], `${rules.join('\n')}\n`);
  }
}
