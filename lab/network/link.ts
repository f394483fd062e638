import type { Node, Port } from './node.js';
import { readQueue, shaperCommands, type QueueCounters, type Shaping } from './shaper.js';
import { Impairment, type ImpairmentSpec } from './impairment.js';

/**
 * Rate, queue and loss concern the direction `from` → `to`. To change delay or loss later, give
 * it now, as 0 if need be: without either, a link is a bare veth pair.
 */
export interface LinkSpec extends Shaping {
  from: string;
  to: string;
  delaySeconds?: number;
  lossRatio?: number;
  reverse?: Shaping & { lossRatio?: number };
}

export type LinkChange = Pick<
  LinkSpec,
  'bitsPerSecond' | 'queueBytes' | 'delaySeconds' | 'lossRatio'
>;

export function isImpaired({ delaySeconds, lossRatio, reverse }: LinkSpec): boolean {
  return (delaySeconds ?? lossRatio ?? reverse?.lossRatio) !== undefined;
}

/** Link number n is the subnet 10.0.n.0/24, with `from` at .1 and `to` at .2. */
export class Link {
  readonly from: Port;
  readonly to: Port;
  readonly subnet: string;
  private readonly impairment?: Impairment;

  constructor(
    private spec: LinkSpec,
    private readonly id: number,
    ends: [Node, Node],
    private readonly impairmentHost: Node,
  ) {
    const prefix = `10.${id >> 8}.${id & 255}`;
    this.subnet = `${prefix}.0/24`;
    [this.from, this.to] = ends.map((node, side) => {
      const port = { node, interface: `eth${node.ports.length}`, address: `${prefix}.${side + 1}` };
      node.ports.push(port);
      return port;
    });
    if (isImpaired(spec)) this.impairment = new Impairment(impairmentHost, id);
  }

  /** `ip` commands that create the interfaces, each straight in its namespace. */
  creation(offload: boolean): string[] {
    const end = (name: string, node: Node): string =>
      `name ${name} netns ${node.namespace}${offload ? '' : ' gso_max_segs 1'}`;
    const [from, to] = [this.from, this.to].map(
      (port) => `${end(port.interface, port.node)} address ${this.macOf(port)}`,
    );
    const pair = (a: string, b: string): string => `link add ${a} type veth peer ${b}`;
    const { impairment, impairmentHost } = this;
    if (!impairment) return [pair(from, to)];
    return [
      pair(from, end(impairment.left, impairmentHost)),
      pair(to, end(impairment.right, impairmentHost)),
    ];
  }

  /** `ip` commands for one end. The fixed neighbour spares packets a wait for ARP in a full queue. */
  addressing(port: Port): string[] {
    const peer = this.peerOf(port);
    return [
      `address add ${port.address}/24 dev ${port.interface}`,
      `link set ${port.interface} up`,
      `neighbor add ${peer.address} lladdr ${this.macOf(peer)} dev ${port.interface}`,
    ];
  }

  peerOf(port: Port): Port {
    return port === this.from ? this.to : this.from;
  }

  async start(): Promise<void> {
    await Promise.all([
      shape(this.from, this.spec),
      shape(this.to, this.spec.reverse ?? {}),
      this.impairment?.start(this.impairmentSpec()),
    ]);
  }

  async change(change: LinkChange): Promise<void> {
    for (const key of ['delaySeconds', 'lossRatio'] as const) {
      if (change[key] === undefined || this.spec[key] !== undefined) continue;
      throw new Error(`a link's ${key} can change only if it was made with one`);
    }
    const given = Object.entries(change).filter(([, value]) => value !== undefined);
    this.spec = { ...this.spec, ...Object.fromEntries(given) };
    await Promise.all([
      (change.bitsPerSecond ?? change.queueBytes) !== undefined && shape(this.from, this.spec),
      change.lossRatio !== undefined && this.impairment?.setLoss(this.impairmentSpec()),
      change.delaySeconds !== undefined && this.impairment?.setDelay(change.delaySeconds),
    ]);
  }

  queue(): Promise<QueueCounters> {
    return readQueue(this.from);
  }

  private impairmentSpec(): ImpairmentSpec {
    const { delaySeconds, lossRatio, reverse } = this.spec;
    return { delaySeconds, lossRatio, reverseLossRatio: reverse?.lossRatio };
  }

  private macOf(port: Port): string {
    const bytes = [2, 0, 0, this.id >> 8, this.id & 255, port === this.from ? 1 : 2];
    return bytes.map((byte) => byte.toString(16).padStart(2, '0')).join(':');
  }
}

function shape(port: Port, shaping: Shaping): Promise<void> {
  return port.node.batch('tc', shaperCommands(port.interface, shaping));
}
