import { dumpAll } from './dump.js';
import { attributesOf, NLM_F, withNetlink } from './netlink.js';

const NETLINK_XFRM = 6;
const XFRM_MSG_GETPOLICY = 0x15;
const POLICY_ID_BYTES = 64;
const POLICY_DIRECTION_AT = 160;
const XFRM_POLICY_OUT = 1;
const RTM_GETRULE = 34;
const FIB_RULE_HDR_BYTES = 12;
const SOURCE_LENGTH_AT = 2;
const FRA = {
  IIFNAME: 3,
  FWMARK: 10,
  UID_RANGE: 20,
  IP_PROTO: 22,
  SPORT_RANGE: 23,
  DPORT_RANGE: 24,
} as const;

export type RuleSelector = 'source' | keyof typeof FRA;

/** False too where the kernel has no IPsec, or without the privilege. */
export function hasOutgoingIpsecPolicy(): boolean {
  try {
    return withNetlink(NETLINK_XFRM, (netlink) =>
      netlink.request(
        'list IPsec policies',
        XFRM_MSG_GETPOLICY,
        NLM_F.DUMP,
        Buffer.alloc(POLICY_ID_BYTES),
      ),
    ).some((policy) => policy[POLICY_DIRECTION_AT] === XFRM_POLICY_OUT);
  } catch {
    return false;
  }
}

/** What the rules of policy routing (`ip rule`) choose by. */
export function routingSelectors(): Set<RuleSelector> {
  const selectors = dumpAll('list routing rules', RTM_GETRULE, FIB_RULE_HDR_BYTES).flatMap(
    (rule) => {
      const attributes = attributesOf(rule, FIB_RULE_HDR_BYTES);
      const used = (Object.keys(FRA) as (keyof typeof FRA)[]).filter((name) =>
        attributes.has(FRA[name]),
      );
      return rule[SOURCE_LENGTH_AT] > 0 ? (['source', ...used] as const) : used;
    },
  );
  return new Set(selectors);
}
