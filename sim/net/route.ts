import { type Branch, forward, type Packet } from './packet.js';
import type { Port } from './port.js';

/** The tree that one sender's packets follow. Joining and leaving take effect at once. */
export class Route<T> {
  readonly branches = new Map<Port, Branch>();
  readonly roots: Branch[] = [];

  constructor(
    private readonly pathTo: (node: string) => Port[],
    /** `receiver` is the node whose joining made the branch. */
    private readonly createBranch: (port: Port, receiver: string, parent?: Branch) => Branch,
  ) {}

  send(packet: Packet<T>): void {
    forward(packet, this.roots);
  }

  /** Returns the function that leaves again. */
  join(node: string, receive: (packet: Packet<T>) => void): () => void {
    let parent: Branch | undefined;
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
    last.receive = receive as Branch['receive'];
    return () => {
      last.receive = undefined;
      for (const branch of path) branch.members--;
    };
  }
}
