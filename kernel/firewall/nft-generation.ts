import { attributesOf, Netlink, NETLINK_NETFILTER } from '../netlink/netlink.js';

const NFT_MSG_GETGEN = 0xa10;
const NFTA_GEN_ID = 1;
const NFGENMSG_BYTES = 4;

/** A number that changes with every change to this namespace's nf_tables rules, if it can be read. */
export function nftGeneration(): number | undefined {
  let netlink: Netlink | undefined;
  try {
    netlink = new Netlink(NETLINK_NETFILTER);
    const request = Buffer.alloc(NFGENMSG_BYTES);
    const [body] = netlink.request("read the rules' generation", NFT_MSG_GETGEN, 0, request);
    return attributesOf(body, NFGENMSG_BYTES).get(NFTA_GEN_ID)?.readUInt32BE(0);
  } catch {
    return undefined;
  } finally {
    netlink?.close();
  }
}
