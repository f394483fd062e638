import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hasNetem, hasWirefilter } from '../host/machine.js';
import type { Node } from './node.js';
import { netemOf } from './shaper.js';
import type { Program } from '../host/program.js';

export interface ImpairmentSpec {
  /** One way, in both directions. */
  delaySeconds?: number;
  lossRatio?: number;
  reverseLossRatio?: number;
}

const LOSS_STEPS = 1_000_000;

/** Neighbour discovery and group membership are spared: a scenario says who gets what. */
function lossRules(chance: string, next: string): string {
  return `ip protocol igmp fwd to ${next}
        icmpv6 type 130-143 fwd to ${next}
        meta protocol { ip, ip6 } ${chance} drop`;
}

/**
 * The middle of a link that delays or loses packets. It lies in a namespace of its own, so that
 * the sender has counted a lost packet and the receiver never sees it, as on a real cable.
 *
 *     from ── left ─(loss)─ [tap ─ wirefilter ─ tap] ─(loss)─ right ── to
 */
export class Impairment {
  readonly left: string;
  readonly right: string;
  private wirefilter?: Program;
  /** Where frames go next, by the interface that they came in on. */
  private readonly next: Map<string, string>;

  constructor(
    private readonly host: Node,
    private readonly id: number,
    /** A direction is not delayed here if its sender's own qdisc does that. */
    private readonly delays: { forward: boolean; reverse: boolean },
  ) {
    [this.left, this.right] = [`left${id}`, `right${id}`];
    this.next = new Map([
      [this.left, this.right],
      [this.right, this.left],
    ]);
  }

  async start(impairment: ImpairmentSpec): Promise<void> {
    const { delaySeconds } = impairment;
    if (delaySeconds !== undefined && !(await hasNetem())) await this.startWirefilter();
    const up = [...this.next.keys()].map((device) => `link set ${device} up`);
    await this.host.batch('ip', up);
    await Promise.all([
      this.setLoss(impairment),
      delaySeconds !== undefined && this.setDelay(delaySeconds),
    ]);
  }

  async setLoss({ lossRatio = 0, reverseLossRatio = 0 }: ImpairmentSpec): Promise<void> {
    const table = `netdev impairment${this.id}`;
    const chains = [...this.next].map(([device, next]) => {
      const ratio = { [this.left]: lossRatio, [this.right]: reverseLossRatio }[device] ?? 0;
      const lost = Math.round(ratio * LOSS_STEPS);
      const chance = lost < LOSS_STEPS ? `numgen random mod ${LOSS_STEPS} < ${lost}` : '';
      return `chain ${device} {
        type filter hook ingress device ${device} priority 0
        ${lost > 0 ? lossRules(chance, next) : ''}
        fwd to ${next}
      }`;
    });
    const rules = `add table ${table}\nflush table ${table}\ntable ${table} {\n${chains.join('\n')}\n}\n`;
    await this.host.run(['nft', '-f', '-'], rules);
  }

  async setDelay(seconds: number): Promise<void> {
    const { wirefilter } = this;
    if (wirefilter) {
      wirefilter.stdout = '';
      wirefilter.child.stdin.write(`delay ${seconds * 1000}\n`);
      await wirefilter.printed(/1000 Success/);
      return;
    }
    const { forward, reverse } = this.delays;
    const devices = [...(forward ? [this.right] : []), ...(reverse ? [this.left] : [])];
    await this.host.batch(
      'tc',
      devices.map((device) => `qdisc replace dev ${device} root ${netemOf(seconds)}`),
    );
  }

  private async startWirefilter(): Promise<void> {
    if (!hasWirefilter()) {
      throw new Error(
        "a link with delay needs the kernel's netem, or else access to /dev/net/tun and the " +
          'program wirefilter (Debian: vde-wirefilter)',
      );
    }
    const { host, left, right } = this;
    const taps = [`tap${left}`, `tap${right}`];
    await host.batch(
      'ip',
      taps.flatMap((tap) => [`tuntap add ${tap} mode tap`, `link set ${tap} txqueuelen 10000 up`]),
    );
    // wirefilter splits its two plugs at the first colon, so the first URL is passed in a file.
    const plug = join(host.folder, taps[0]);
    writeFileSync(plug, `tap://${taps[0]}\n`);
    this.wirefilter = host.spawn(['wirefilter', '-v', `${plug}:tap://${taps[1]}`]);
    this.next.set(left, taps[0]).set(taps[0], left).set(right, taps[1]).set(taps[1], right);
  }
}
