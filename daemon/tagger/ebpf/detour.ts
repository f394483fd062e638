import type { TaggerProgram } from '../../../kernel/ebpf/tagging/program.js';
import type { KernelLink } from '../../../kernel/netlink/links.js';
import { addBareVeth, deleteGroupRoute, deleteVeth } from '../../../kernel/netlink/veth.js';
import type { Context } from '../../context.js';
import { KeptProgram, type Warn } from '../../dataplane/ebpf-hook.js';

/** Only the receiving end's MTU is checked, and IPv6 keeps off an interface with one this small. */
const START = { name: 'tufnet-detour', mtu: 68 };
const END = { name: 'tufnet-return', mtu: 65_535 };
export const DETOUR_INTERFACES = [START.name, END.name];

/**
 * The kinds of interface that are known to send a packet without looking at its route. Hardware has
 * no kind. Others, such as an IPIP or GRE tunnel with no fixed remote end, find the far end there.
 */
const KINDS_WITHOUT_ROUTES = [
  ...['', 'bond', 'bridge', 'dsa', 'dummy', 'geneve', 'ipvlan', 'macvlan', 'macvtap', 'team'],
  ...['tun', 'veth', 'vlan', 'vxlan', 'wireguard'],
];

/** The detour loses a packet's route, so what leaves by such an interface does not take it. */
export function needsRoute({ kind }: KernelLink): boolean {
  return !KINDS_WITHOUT_ROUTES.includes(kind);
}

/** Removes the pair, also one that a crashed daemon left. */
export function removeDetour(context: Context): void {
  if (context.linkNamed(START.name)?.kind !== 'veth') return;
  deleteVeth(START.name);
  context.refreshLinks();
}

/** The veth pair through which the kernel segments packets and finishes checksums for the tagger. */
export class Detour {
  private made: { index: number; kept: KeptProgram } | undefined;

  constructor(
    private readonly context: Context,
    private readonly program: TaggerProgram,
    private readonly warn: Warn,
  ) {}

  /** Makes the pair, or makes it anew if someone has changed it. */
  ensure(): void {
    const { context, program } = this;
    let [start, end] = DETOUR_INTERFACES.map((name) => context.linkNamed(name));
    if (!start?.up || start.index !== this.made?.index || end?.mtu !== END.mtu) {
      this.close();
      addBareVeth(START, END);
      context.refreshLinks();
      [start, end] = DETOUR_INTERFACES.map((name) => context.linkNamed(name));
      if (!start || !end) throw new Error(`${START.name} has been removed`);
      const loaded = { program: program.endDetour, close: () => undefined };
      this.made = { index: start.index, kept: new KeptProgram(end, 'ingress', loaded, this.warn) };
      program.set('detour', start.index);
    }
    deleteGroupRoute(end.index);
  }

  keepAlive(): void {
    this.made?.kept.restore();
  }

  close(): void {
    this.program.set('detour', 0);
    this.made?.kept.close();
    this.made = undefined;
    removeDetour(this.context);
  }
}
