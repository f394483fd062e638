import type { LinkClass } from './model.js';

/** What a link's classifier can tell about a packet. Only a flow's own data carries its name. */
export interface Classified {
  name?: string;
  isTcp: boolean;
  isProbe: boolean;
}

/** The first class that claims the packet. The last class takes whatever is left. */
export function classIndexOf(classes: LinkClass[], { name, isTcp, isProbe }: Classified): number {
  const index = classes.findIndex(
    ({ flows, tcp, probes }) =>
      (tcp && isTcp) || (probes && isProbe) || (name !== undefined && flows.includes(name)),
  );
  return index < 0 ? classes.length - 1 : index;
}
