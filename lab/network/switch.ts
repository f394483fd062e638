import { setTimeout as sleep } from 'node:timers/promises';
import type { Node, Port } from './node.js';

const BRIDGE = 'br0';
/** A bridge floods until its first query has had this long for answers. */
const QUERY_RESPONSE_MS = 100;
const MAX_RACES = 3;

/** A switch's port, and who is behind it. */
export interface SwitchPort {
  port: Port;
  /** The addressed ports of the segment that it leads to. */
  beyond: Port[];
  /** It leads to one host, which joins groups by IGMP or MLD. The lab's routers and switches do not. */
  toHost: boolean;
}

/** A snooping bridge that is its own querier. */
export class Switch {
  private readonly fixedPorts = new Map<string, string[]>();

  constructor(
    private readonly node: Node,
    private readonly ports: SwitchPort[],
  ) {}

  async start(hasIpv6: boolean): Promise<void> {
    await this.node.batch('ip', [
      `link add ${BRIDGE} type bridge mcast_snooping 1`,
      `link set ${BRIDGE} type bridge mcast_query_response_interval ${QUERY_RESPONSE_MS / 10}`,
      ...this.ports.flatMap(({ port, toHost }) => [
        `link set ${port.interface} master ${BRIDGE} up`,
        // A port that hears a query would otherwise get every group, as a multicast router's does.
        `link set ${port.interface} type bridge_slave mcast_router 0 fastleave ${toHost ? 'on' : 'off'}`,
      ]),
      `link set ${BRIDGE} up`,
      // MLD queries need a source.
      ...(hasIpv6 ? [`address add fe80::1/64 dev ${BRIDGE} nodad`] : []),
      `link set ${BRIDGE} type bridge mcast_querier 1`,
    ]);
    // A host that only listens would never be learnt, and its traffic would go to every port.
    const entries = this.ports.flatMap(({ port, beyond }) =>
      beyond.map(({ mac }) => `fdb replace ${mac} dev ${port.interface} master static`),
    );
    await Promise.all([this.node.batch('bridge', entries), sleep(QUERY_RESPONSE_MS)]);
  }

  /** Sends a group to the routers and switches behind these ports. Hosts join for themselves. */
  async forward(group: string, outputs: string[]): Promise<void> {
    const before = this.fixedPorts.get(group) ?? [];
    const now = this.ports
      .filter(({ port, toHost }) => !toHost && outputs.includes(port.interface))
      .map(({ port }) => port.interface);
    this.fixedPorts.set(group, now);
    await Promise.all([
      ...now.filter((device) => !before.includes(device)).map((device) => this.fix(group, device)),
      ...before
        .filter((device) => !now.includes(device))
        .map((gone) => this.mdb('del', group, gone)),
    ]);
  }

  /** A report from beyond may have made an entry already, which Linux 6.1 cannot replace. */
  private async fix(group: string, device: string, triesLeft = MAX_RACES): Promise<void> {
    try {
      await this.mdb('add', group, device);
    } catch (error) {
      if (triesLeft === 0) throw error;
      await Promise.allSettled([this.mdb('del', group, device)]);
      await this.fix(group, device, triesLeft - 1);
    }
  }

  private mdb(verb: 'add' | 'del', group: string, device: string): Promise<void> {
    return this.node.batch('bridge', [
      `mdb ${verb} dev ${BRIDGE} port ${device} grp ${group} permanent`,
    ]);
  }
}
