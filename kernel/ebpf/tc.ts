import { SystemError } from '../ffi/libc.js';
import {
  attribute,
  attributesOf,
  Netlink,
  NETLINK_ROUTE,
  NLM_F,
  stringOf,
} from '../netlink/netlink.js';
import type { LoadedProgram } from './object.js';

const RTM = {
  NEWQDISC: 36,
  DELQDISC: 37,
  GETQDISC: 38,
  NEWTFILTER: 44,
  DELTFILTER: 45,
  GETTFILTER: 46,
} as const;
const TCMSG_BYTES = 20;
const TCA = { KIND: 1, OPTIONS: 2 } as const;
const TCA_BPF = { FD: 6, NAME: 7, FLAGS: 8, ID: 11 } as const;
const TCA_BPF_FLAG_ACT_DIRECT = 1;
const TC_H_CLSACT = 0xffff_fff1;
const CLSACT_HANDLE = 0xffff_0000;
const PARENT = { ingress: 0xffff_fff2, egress: 0xffff_fff3 } as const;
/** ETH_P_ALL, in network byte order. */
const ALL_PROTOCOLS = 0x0300;

export type Hook = keyof typeof PARENT;

export interface FilterPlace {
  index: number;
  hook: Hook;
  priority: number;
  handle: number;
}

export interface TcFilter extends FilterPlace {
  /** An eBPF filter for every protocol, beside which another can have the same priority. */
  sharesPriority: boolean;
  name?: string;
  programId?: number;
}

/** The qdisc and the filters of an interface's ingress and egress hooks, by rtnetlink. */
export class Tc {
  private readonly netlink = new Netlink(NETLINK_ROUTE);

  /** By interface index: `clsact`, or the older `ingress`, which has no egress hook. */
  hookQdiscs(): Map<number, string> {
    const bodies = this.netlink.request('list qdiscs', RTM.GETQDISC, NLM_F.DUMP, tcmsg(0, 0, 0));
    return new Map(
      bodies
        .filter((body) => body.readUInt32LE(12) === TC_H_CLSACT)
        .map((body) => [
          body.readInt32LE(4),
          stringOf(attributesOf(body, TCMSG_BYTES).get(TCA.KIND)),
        ]),
    );
  }

  addClsact(index: number): void {
    const flags = NLM_F.CREATE | NLM_F.EXCL;
    this.netlink.request('add a clsact qdisc', RTM.NEWQDISC, flags, ...clsact(index));
  }

  deleteClsact(index: number): void {
    this.remove('delete the clsact qdisc', RTM.DELQDISC, ...clsact(index));
  }

  /** In the order in which they run. Each priority also has an entry of its own, with handle 0. */
  filters(index: number, hook: Hook): TcFilter[] {
    const request = tcmsg(index, 0, PARENT[hook]);
    const bodies = this.netlink.request('list tc filters', RTM.GETTFILTER, NLM_F.DUMP, request);
    return bodies.map((body) => {
      const attributes = attributesOf(body, TCMSG_BYTES);
      const isBpf = stringOf(attributes.get(TCA.KIND)) === 'bpf';
      const options = attributesOf((isBpf && attributes.get(TCA.OPTIONS)) || Buffer.alloc(0));
      return {
        index,
        hook,
        handle: body.readUInt32LE(8),
        priority: body.readUInt16LE(18),
        sharesPriority: isBpf && body.readUInt16LE(16) === ALL_PROTOCOLS,
        name: stringOf(options.get(TCA_BPF.NAME)),
        programId: options.get(TCA_BPF.ID)?.readUInt32LE(0),
      };
    });
  }

  /** Among eBPF filters of one priority, the newest runs first. */
  addFilter(place: FilterPlace, name: string, program: LoadedProgram): void {
    const options = attribute(
      TCA.OPTIONS,
      attribute(TCA_BPF.FD, word(program.fd)),
      attribute(TCA_BPF.NAME, Buffer.from(`${name}\0`)),
      attribute(TCA_BPF.FLAGS, word(TCA_BPF_FLAG_ACT_DIRECT)),
    );
    const flags = NLM_F.CREATE | NLM_F.EXCL;
    this.netlink.request('add a tc filter', RTM.NEWTFILTER, flags, ...filter(place), options);
  }

  deleteFilter(place: FilterPlace): void {
    this.remove('delete a tc filter', RTM.DELTFILTER, ...filter(place));
  }

  close(): void {
    this.netlink.close();
  }

  private remove(action: string, type: number, ...parts: Buffer[]): void {
    try {
      this.netlink.request(action, type, 0, ...parts);
    } catch (error) {
      const gone = error instanceof SystemError && ['ENODEV', 'ENOENT'].includes(error.code);
      if (!gone) throw error;
    }
  }
}

function word(value: number): Buffer {
  return Buffer.from(Uint32Array.of(value).buffer);
}

function tcmsg(index: number, handle: number, parent: number, info = 0): Buffer {
  return Buffer.concat([0, index, handle, parent, info].map(word));
}

function clsact(index: number): Buffer[] {
  return [tcmsg(index, CLSACT_HANDLE, TC_H_CLSACT), attribute(TCA.KIND, Buffer.from('clsact\0'))];
}

function filter({ index, hook, priority, handle }: FilterPlace): Buffer[] {
  const info = priority * 0x10000 + ALL_PROTOCOLS;
  return [tcmsg(index, handle, PARENT[hook], info), attribute(TCA.KIND, Buffer.from('bpf\0'))];
}
