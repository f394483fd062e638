import type { Link } from '../../model.js';
import { Topology, type Hop } from '../../topology.js';

/** Of one node's hosts, this many are drawn. */
export const MAX_LEAVES = 100;

export interface Place {
  node: string;
  column: number;
  row: number;
  /** The hop by which the walk came here, and from where. */
  via?: { hop: Hop; parent: Place };
  /** Hosts of this node that are not drawn. */
  hidden: number;
}

/** Puts a tree on a grid, with every link pointing right and on a row of its own. */
export function layOut(links: Link[]): Place[] {
  const topology = new Topology(links);
  const isLeaf = ({ to }: Hop): boolean => topology.hopsFrom(to).length === 1;
  const places: Place[] = [];
  /** The next free row of each column, and at the halves, of the gaps between them. */
  const free = new Map([[0, 1]]);
  let lowestRow = 0;

  const visit = (place: Place): void => {
    places.push(place);
    const onward = topology.hopsFrom(place.node).filter(({ to }) => to !== place.via?.hop.from);
    const hidden = new Set(onward.filter(isLeaf).slice(MAX_LEAVES));
    place.hidden = hidden.size;
    // Senders first, so that they stand beside their router and not below all its receivers.
    const hops = onward.filter((hop) => !hidden.has(hop)).sort((a, b) => +a.forward - +b.forward);
    const straight = hops.find(({ forward }) => forward);
    for (const hop of hops) {
      const column = place.column + (hop.forward ? 1 : -1);
      const lanes = [column, (column + place.column) / 2];
      const wanted = hop === straight || isLeaf(hop) ? place.row : lowestRow + 1;
      const row = Math.max(wanted, ...lanes.map((lane) => free.get(lane) ?? 0));
      for (const lane of lanes) free.set(lane, row + 1);
      if (hop.forward || !isLeaf(hop)) lowestRow = Math.max(lowestRow, row);
      visit({ node: hop.to, column, row, via: { hop, parent: place }, hidden: 0 });
    }
  };
  visit({ node: topology.root, column: 0, row: 0, hidden: 0 });

  const leftmost = places.reduce((low, { column }) => Math.min(low, column), 0);
  for (const place of places) place.column -= leftmost;
  return places;
}
