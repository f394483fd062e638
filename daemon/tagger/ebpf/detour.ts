import type { TaggerProgram } from '../../../kernel/ebpf/tagging/program.js';
import { addBareVeth, deleteGroupRoute, deleteVeth } from '../../../kernel/netlink/veth.js';
import type { Context } from '../../context.js';
import { KeptProgram, type Warn } from '../../dataplane/ebpf-hook.js';

/** Only the receiving end's MTU is checked, and IPv6 keeps off an interface with one this small. */
const START = { name: 'tufnet-detour', mtu: 68 };
const END = { name: 'tufnet-return', mtu: 65_535 };
export const DETOUR_INTERFACES = [START.name, END.name];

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
