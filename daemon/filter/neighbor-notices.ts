import type { LinkLoop } from '../../filter/link-loop.js';
import type { Neighbor } from '../../filter/segment/neighbor.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import { nameText, NeighborNames } from '../neighbor-names.js';
import { neighborStatus } from './loop-status.js';
import type { Notices } from './notices.js';
import { silenceHint } from './silence-hint.js';

/** A new neighbour gets this long to answer before its silence is logged. */
const GRACE_SECONDS = 3;

/** Logs what has changed among a link's neighbours. */
export function noticeNeighbors(
  loop: LinkLoop,
  link: KernelLink,
  ourB0: number,
  notices: Notices,
  now: number,
): void {
  const whySilent = ({ address, prober }: Neighbor): string => {
    if (loop.shared.neighborGivenUp) return 'steering by the egress qdisc until it does';
    return prober.hasLeft ? 'its daemon has stopped' : silenceHint(link.index, address);
  };
  // This runs every second, so it does not look for better addresses in the kernel's neighbour
  // table.
  const names = new NeighborNames(undefined);
  const present = new Set<string>();
  for (const neighbor of loop.neighborTable.all) {
    const status = neighborStatus(neighbor, names, ourB0, now);
    const { address, state, b0, b0Mismatch } = status;
    const [topic, who] = [`neighbor ${address}`, `neighbour ${nameText(status)}`];
    present.add(topic).add(`b0 ${address}`);
    const mismatch = `${who} has b0 ${b0} and we have ${ourB0}; make them equal`;
    notices.warn(`b0 ${address}`, b0Mismatch ? mismatch : '');
    if (state === 'up') notices.inform(topic, `${who} is up`);
    else if (state === 'options-dropped') {
      notices.warn(topic, `${who} answers, but the path drops or strips IP options`);
    } else if (now - neighbor.addedAt > GRACE_SECONDS) {
      notices.warn(topic, `${who} does not answer; ${whySilent(neighbor)}`);
    }
  }
  notices.end((topic) => /^(neighbor|b0) /.test(topic) && !present.has(topic));
}
