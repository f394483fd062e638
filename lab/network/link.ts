import type { Node, Port } from './node.js';
import {
  classifierRules,
  readQueue,
  reshapeCommands,
  shaperCommands,
  type ShaperCounters,
  type Shaping,
} from './shaper.js';
import type { Subnet } from './subnet.js';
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
  /** Gives the link a /30 and a /126, from which a daemon knows that nobody else is on it. */
  pointToPoint?: boolean;
}

export type LabLinkChange = Pick<
  LinkSpec,
  'bitsPerSecond' | 'burstBytes' | 'queueBytes' | 'delaySeconds' | 'lossRatio'
> & { reverseLossRatio?: number };

function isImpaired({ delaySeconds, lossRatio, reverse }: LinkSpec): boolean {
  return (delaySeconds ?? lossRatio ?? reverse?.lossRatio) !== undefined;
}

/** Without a switch, link number n is the subnet 10.0.n.0/24, with `from` at .1 and `to` at .2. */
export class LabLink {
  readonly from: Port;
  readonly to: Port;
  private readonly impairment?: Impairment;

  constructor(
    private spec: LinkSpec,
    id: number,
    [from, to]: [Node, Node],
    subnet: Subnet,
    private readonly impairmentHost: Node,
  ) {
    this.from = subnet.attach(from, id, 1);
    this.to = subnet.attach(to, id, 2);
    const delays = { forward: spec.qdisc !== 'netem', reverse: spec.reverse?.qdisc !== 'netem' };
    if (isImpaired(spec)) this.impairment = new Impairment(impairmentHost, id, delays);
  }

  /** `ip` commands that create the interfaces, each straight in its namespace. */
  creation(offload: boolean): string[] {
    const end = (name: string, node: Node): string =>
      `name ${name} netns ${node.namespace}${offload ? '' : ' gso_max_segs 1'}`;
    const own = (port: Port): string => `${end(port.interface, port.node)} address ${port.mac}`;
    const { qdisc, classes = [] } = this.spec;
    const from = own(this.from) + (qdisc === 'mq' ? ` numtxqueues ${classes.length}` : '');
    const to = own(this.to);
    const pair = (a: string, b: string): string => `link add ${a} type veth peer ${b}`;
    const { impairment, impairmentHost } = this;
    if (!impairment) return [pair(from, to)];
    return [
      pair(from, end(impairment.left, impairmentHost)),
      pair(to, end(impairment.right, impairmentHost)),
    ];
  }

  peerOf(port: Port): Port {
    return port === this.from ? this.to : this.from;
  }

  async start(): Promise<void> {
    await Promise.all([
      this.shape(this.from, this.spec),
      this.shape(this.to, this.spec.reverse ?? {}),
      this.impairment?.start(this.impairmentSpec()),
    ]);
  }

  async change({ reverseLossRatio, ...change }: LabLinkChange): Promise<void> {
    const before = this.impairmentSpec();
    const wanted = { ...change, reverseLossRatio };
    for (const key of ['delaySeconds', 'lossRatio', 'reverseLossRatio'] as const) {
      if (wanted[key] === undefined || before[key] !== undefined) continue;
      throw new Error(`a link's ${key} can change only if it was made with one`);
    }
    const given = Object.entries(change).filter(([, value]) => value !== undefined);
    const reverse = {
      ...this.spec.reverse,
      lossRatio: reverseLossRatio ?? before.reverseLossRatio,
    };
    this.spec = { ...this.spec, ...Object.fromEntries(given), reverse };
    const delays = ({ qdisc }: Shaping): boolean =>
      qdisc === 'netem' && change.delaySeconds !== undefined;
    await Promise.all([
      ((change.bitsPerSecond ?? change.queueBytes) !== undefined || delays(this.spec)) &&
        this.reshape(this.from, this.spec),
      delays(reverse) && this.reshape(this.to, reverse),
      (change.lossRatio ?? reverseLossRatio) !== undefined &&
        this.impairment?.setLoss(this.impairmentSpec()),
      change.delaySeconds !== undefined && this.impairment?.setDelay(change.delaySeconds),
    ]);
  }

  /**
   * Starts a `tc` that stays and takes one change of rate after another. A process for each would
   * cost too much at ten changes a second. It ends with the network.
   */
  rateSetter(): (change: Pick<Shaping, 'bitsPerSecond' | 'burstBytes'>) => void {
    const { node, interface: device } = this.from;
    const tc = node.spawn(['tc', '-batch', '-']);
    return (change) => {
      if (!tc.running) throw tc.failure();
      this.spec = { ...this.spec, ...change };
      const commands = reshapeCommands(device, this.spec, this.spec.delaySeconds);
      tc.child.stdin.write(`${commands.join('\n')}\n`);
    };
  }

  queue(): Promise<ShaperCounters> {
    return readQueue(this.from);
  }

  private impairmentSpec(): ImpairmentSpec {
    const { delaySeconds, lossRatio, reverse } = this.spec;
    return { delaySeconds, lossRatio, reverseLossRatio: reverse?.lossRatio };
  }

  private async shape({ node, interface: device }: Port, shaping: Shaping): Promise<void> {
    await node.batch('tc', shaperCommands(device, shaping, this.spec.delaySeconds));
    if (shaping.classes) await node.run(['nft', '-f', '-'], classifierRules(device, shaping));
  }

  private reshape({ node, interface: device }: Port, shaping: Shaping): Promise<void> {
    return node.batch('tc', reshapeCommands(device, shaping, this.spec.delaySeconds));
  }
}
