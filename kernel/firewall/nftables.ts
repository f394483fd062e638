// This namespace's nf_tables, by netlink: what iptables-nft and nft have both put there.
import type { Family } from '../../wire/ip/address.js';
import {
  attribute,
  attributeList,
  attributesOf,
  NETLINK_NETFILTER,
  NLM_F,
  stringOf,
  withNetlink,
} from '../netlink/netlink.js';

const NFT_MSG = { GETCHAIN: 0xa04, GETRULE: 0xa07, DELRULE: 0xa08, GETGEN: 0xa10 } as const;
const NFNL_MSG_BATCH = { BEGIN: 0x10, END: 0x11 } as const;
const NFNL_SUBSYS_NFTABLES = 10;
const NFGENMSG_BYTES = 4;
const NFPROTO = { ipv4: 2, ipv6: 10 } as const;
const NFTA_GEN_ID = 1;
const NFTA_CHAIN = { TABLE: 1, NAME: 3, HOOK: 4, TYPE: 7 } as const;
const NFTA_HOOK = { NUMBER: 1, PRIORITY: 2 } as const;
const NFTA_RULE = { TABLE: 1, CHAIN: 2, HANDLE: 3, EXPRESSIONS: 4 } as const;
const NFTA_EXPR = { NAME: 1, DATA: 2 } as const;
/** NFTA_IMMEDIATE_DATA, NFTA_DATA_VERDICT and NFTA_VERDICT_CHAIN. */
const PATH_TO_JUMP = [2, 2, 2];
const NFTA_META_KEY = 2;
const NFTA_MATCH_NAME = 1;
/** NFT_META_SKUID, SKGID and CGROUP. */
const SOCKET_KEYS = [10, 11, 23];

interface InTable {
  /** Undefined for inet, and for the families that are not IP. */
  family?: Family;
  table: string;
}

export interface NftChain extends InTable {
  name: string;
  /** These three are a base chain's. */
  type: string;
  hook?: number;
  priority?: number;
}

export interface NftRule extends InTable {
  chain: string;
  handle: Buffer;
  jump?: string;
  /** Whether it asks who sent the packet. */
  readsSocket: boolean;
}

/** Nothing where the kernel has no nf_tables, or without the privilege. */
function ask(type: number, flags: number): { family?: Family; attributes: Map<number, Buffer> }[] {
  try {
    const bodies = withNetlink(NETLINK_NETFILTER, (netlink) =>
      netlink.request('read nf_tables', type, flags, Buffer.alloc(NFGENMSG_BYTES)),
    );
    return bodies.map((body) => ({
      family: body[0] === NFPROTO.ipv4 ? 'ipv4' : body[0] === NFPROTO.ipv6 ? 'ipv6' : undefined,
      attributes: attributesOf(body, NFGENMSG_BYTES),
    }));
  } catch {
    return [];
  }
}

const nested = (value: Buffer | undefined, type: number): Buffer | undefined =>
  value && attributesOf(value).get(type);

/** A number that changes with every change to the rules, if it can be read. */
export function nftGeneration(): number | undefined {
  return ask(NFT_MSG.GETGEN, 0).at(0)?.attributes.get(NFTA_GEN_ID)?.readUInt32BE(0);
}

export function listNftChains(): NftChain[] {
  return ask(NFT_MSG.GETCHAIN, NLM_F.DUMP).map(({ family, attributes }) => ({
    family,
    table: stringOf(attributes.get(NFTA_CHAIN.TABLE)),
    name: stringOf(attributes.get(NFTA_CHAIN.NAME)),
    type: stringOf(attributes.get(NFTA_CHAIN.TYPE)),
    hook: nested(attributes.get(NFTA_CHAIN.HOOK), NFTA_HOOK.NUMBER)?.readUInt32BE(),
    priority: nested(attributes.get(NFTA_CHAIN.HOOK), NFTA_HOOK.PRIORITY)?.readInt32BE(),
  }));
}

export function listNftRules(): NftRule[] {
  return ask(NFT_MSG.GETRULE, NLM_F.DUMP).map(({ family, attributes }) => {
    const expressions = attributeList(attributes.get(NFTA_RULE.EXPRESSIONS) ?? Buffer.alloc(0)).map(
      ([, expression]) => ({
        name: stringOf(nested(expression, NFTA_EXPR.NAME)),
        data: nested(expression, NFTA_EXPR.DATA),
      }),
    );
    const verdict = expressions.findLast(({ name }) => name === 'immediate')?.data;
    return {
      family,
      table: stringOf(attributes.get(NFTA_RULE.TABLE)),
      chain: stringOf(attributes.get(NFTA_RULE.CHAIN)),
      handle: attributes.get(NFTA_RULE.HANDLE) ?? Buffer.alloc(0),
      jump: stringOf(PATH_TO_JUMP.reduce(nested, verdict)) || undefined,
      readsSocket: expressions.some(readsSocket),
    };
  });
}

function readsSocket({ name, data }: { name: string; data?: Buffer }): boolean {
  if (name === 'meta')
    return SOCKET_KEYS.includes(nested(data, NFTA_META_KEY)?.readUInt32BE() ?? 0);
  if (name === 'match') return /^(owner|cgroup)$/.test(stringOf(nested(data, NFTA_MATCH_NAME)));
  return name === 'socket';
}

export function deleteNftRules(rules: NftRule[]): void {
  const deletions = rules.map(({ family, table, chain, handle }) => ({
    type: NFT_MSG.DELRULE,
    parts: [
      Buffer.of(family ? NFPROTO[family] : 0, 0, 0, 0),
      attribute(NFTA_RULE.TABLE, Buffer.from(`${table}\0`)),
      attribute(NFTA_RULE.CHAIN, Buffer.from(`${chain}\0`)),
      attribute(NFTA_RULE.HANDLE, handle),
    ],
  }));
  const [begin, end] = [NFNL_MSG_BATCH.BEGIN, NFNL_MSG_BATCH.END].map((type) => ({
    type,
    parts: [Buffer.of(0, 0, 0, NFNL_SUBSYS_NFTABLES)],
  }));
  withNetlink(NETLINK_NETFILTER, (netlink) =>
    netlink.sendBatch('delete nf_tables rules', [begin, ...deletions, end]),
  );
}
