import type { Link, Shape } from './model.js';

/** One direction of a link. Each is a single object, so hops can be compared and used as keys. */
export interface Hop {
  link: Link;
  /** True from `link.from` to `link.to`. */
  forward: boolean;
  from: string;
  to: string;
}

export const shapeOf = ({ link, forward }: Hop): Shape => (forward ? link : link.reverse);

/** Paths in a tree of links. */
export class Topology {
  private readonly leaving = new Map<string, Hop[]>();
  private readonly parents = new Map<string, { up: Hop; down: Hop }>();
  private readonly depths = new Map<string, number>();
  /** The first link's `from`. */
  readonly root: string;

  constructor(links: Link[]) {
    const opposite = new Map<Hop, Hop>();
    for (const link of links) {
      const there = { link, forward: true, from: link.from, to: link.to };
      const back = { link, forward: false, from: link.to, to: link.from };
      opposite.set(there, back).set(back, there);
      for (const hop of [there, back]) {
        this.leaving.get(hop.from)?.push(hop);
        if (!this.leaving.has(hop.from)) this.leaving.set(hop.from, [hop]);
      }
    }
    this.root = links[0].from;
    this.depths.set(this.root, 0);
    // A Map's iterator visits entries added on the way, which makes this a breadth-first walk.
    for (const [node, depth] of this.depths) {
      for (const down of this.hopsFrom(node)) {
        if (this.depths.has(down.to)) continue;
        this.depths.set(down.to, depth + 1);
        this.parents.set(down.to, { down, up: opposite.get(down) as Hop });
      }
    }
  }

  hopsFrom(node: string): Hop[] {
    return this.leaving.get(node) ?? [];
  }

  /** Hops from the root; undefined for a node that is not connected to it. */
  depth(node: string): number | undefined {
    return this.depths.get(node);
  }

  /** The last hop to each node that hears `link.from` on this link, directly or through switches. */
  segment(link: Link, switches: ReadonlySet<string>): Hop[] {
    const through = (hop: Hop): Hop[] =>
      switches.has(hop.to)
        ? this.hopsFrom(hop.to).flatMap((next) => (next.link === hop.link ? [] : through(next)))
        : [hop];
    return this.path(link.from, link.to).flatMap(through);
  }

  path(from: string, to: string): Hop[] {
    const ups: Hop[] = [];
    const downs: Hop[] = [];
    for (let [a, b] = [from, to]; a !== b;) {
      const climbsA = (this.depth(a) ?? 0) >= (this.depth(b) ?? 0);
      const parent = this.parents.get(climbsA ? a : b);
      if (!parent) throw new Error(`no path from ${from} to ${to}`);
      if (climbsA) {
        ups.push(parent.up);
        a = parent.up.to;
      } else {
        downs.push(parent.down);
        b = parent.up.to;
      }
    }
    return [...ups, ...downs.reverse()];
  }
}
