/** The rules of tc's u32 classifier, which compares 32-bit words at given offsets in a packet. */
import { attributesOf, NETLINK_ROUTE, NLM_F, stringOf, withNetlink } from './netlink.js';

const RTM = { GETQDISC: 38, GETTCLASS: 42, GETTFILTER: 46 } as const;
const TCMSG_BYTES = 20;
const TCMSG = { IFINDEX: 4, HANDLE: 8, PARENT: 12, INFO: 16 } as const;
const TCA = { KIND: 1, OPTIONS: 2 } as const;
const TCA_U32_SEL = 5;
/** struct tc_u32_sel, which its keys follow. */
const SELECTOR = { keyCountAt: 2, bytes: 16 } as const;
const KEY_BYTES = 16;
/** The handle of an ingress or clsact qdisc, and the latter's two hooks. */
const HOOKS = { qdisc: 0xffff_0000, ingress: 0xffff_fff2, egress: 0xffff_fff3 } as const;

export interface U32Key {
  /** From the start of the IP header. */
  offset: number;
  mask: number;
  value: number;
  /** The offset counts from the next header, wherever that is (`at nexthdr+`). */
  isRelative: boolean;
}

export interface U32Rule {
  linkIndex: number;
  direction: 'ingress' | 'egress';
  priority: number;
  /** As tc writes it, such as `800::801`. */
  handle: string;
  /** The EtherType that it applies to; 3 is all. */
  protocol: number;
  keys: U32Key[];
}

function handleText(handle: number): string {
  const parts = [handle >>> 20, (handle >>> 12) & 0xff, handle & 0xfff];
  return parts.map((part) => (part ? part.toString(16) : '')).join(':');
}

function keysOf(selector: Buffer): U32Key[] {
  return Array.from({ length: selector[SELECTOR.keyCountAt] }, (_, i) => {
    const key = selector.subarray(SELECTOR.bytes + i * KEY_BYTES);
    const [mask, value] = [key.readUInt32BE(0), key.readUInt32BE(4)];
    return { mask, value, offset: key.readInt32LE(8), isRelative: key.readInt32LE(12) !== 0 };
  });
}

function ruleOf(body: Buffer, direction: U32Rule['direction']): U32Rule[] {
  const attributes = attributesOf(body, TCMSG_BYTES);
  const options = attributes.get(TCA.OPTIONS);
  if (stringOf(attributes.get(TCA.KIND)) !== 'u32' || !options) return [];
  const selector = attributesOf(options).get(TCA_U32_SEL);
  if (!selector) return [];
  return [
    {
      linkIndex: body.readInt32LE(TCMSG.IFINDEX),
      direction,
      priority: body.readUInt16LE(TCMSG.INFO + 2),
      handle: handleText(body.readUInt32LE(TCMSG.HANDLE)),
      protocol: body.readUInt16BE(TCMSG.INFO),
      keys: keysOf(selector),
    },
  ];
}

/** Those on every qdisc and class of the machine. Reading them needs no privilege. */
export function listU32Rules(): U32Rule[] {
  return withNetlink(NETLINK_ROUTE, (netlink) => {
    const dump = (type: number, linkIndex = 0, parent = 0): Buffer[] => {
      const request = Buffer.alloc(TCMSG_BYTES);
      request.writeInt32LE(linkIndex, TCMSG.IFINDEX);
      request.writeUInt32LE(parent, TCMSG.PARENT);
      return netlink.request('list tc filters', type, NLM_F.DUMP, request);
    };
    const handleOf = (body: Buffer): number => body.readUInt32LE(TCMSG.HANDLE);
    return dump(RTM.GETQDISC).flatMap((qdisc) => {
      const [linkIndex, handle] = [qdisc.readInt32LE(TCMSG.IFINDEX), handleOf(qdisc)];
      const kind = stringOf(attributesOf(qdisc, TCMSG_BYTES).get(TCA.KIND));
      const rulesAt = (parent: number, direction: U32Rule['direction']): U32Rule[] =>
        dump(RTM.GETTFILTER, linkIndex, parent).flatMap((body) => ruleOf(body, direction));
      if (kind === 'clsact') {
        return [...rulesAt(HOOKS.ingress, 'ingress'), ...rulesAt(HOOKS.egress, 'egress')];
      }
      if (handle === HOOKS.qdisc) return rulesAt(handle, 'ingress');
      // The kernel's default qdiscs have no handle, and so no filters.
      if (handle === 0) return [];
      const classes = dump(RTM.GETTCLASS, linkIndex, handle).map(handleOf);
      return [handle, ...classes].flatMap((parent) => rulesAt(parent, 'egress'));
    });
  });
}
