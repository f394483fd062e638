import { type TreeBranch, forward, type SimPacket } from './packet.js';
import type { SimPort } from './port.js';

/** The tree that one sender's packets follow. Joining and leaving take effect at once. */
export class DeliveryTree<T> {
  readonly branches = new Map<SimPort, TreeBranch>();
  readonly roots: TreeBranch[] = [];

  constructor(
    private readonly pathTo: (node: string) => SimPort[],
    /** `receiver` is the node whose joining made the branch. */
    private readonly createBranch: (
      port: SimPort,
      receiver: string,
      parent?: TreeBranch,
    ) => TreeBranch,
  ) {}

  send(packet: SimPacket<T>): void {
    forward(packet, this.roots);
  }

  /** Returns the function that leaves again. */
  join(node: string, receive: (packet: SimPacket<T>) => void): () => void {
    let parent: TreeBranch | undefined;
    const path = this.pathTo(node).map((port) => {
      let branch = this.branches.get(port);
      if (!branch) {
        branch = this.createBranch(port, node, parent);
        this.branches.set(port, branch);
        (parent?.children ?? this.roots).push(branch);
      }
      branch.members++;
      return (parent = branch);
    });
    const last = path[path.length - 1];
    last.receive = receive as TreeBranch['receive'];
    return () => {
      last.receive = undefined;
      for (const branch of path) branch.members--;
    };
  }
}
