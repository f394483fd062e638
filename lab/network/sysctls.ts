import { existsSync, writeFileSync } from 'node:fs';

const ALWAYS = {
  'ipv4/ip_forward': 1,
  'ipv4/conf/all/rp_filter': 0,
  'ipv4/conf/default/rp_filter': 0,
};

/** IPv6 is ready at once, and its start-up chatter is over before any queue counts it. */
const WITH_IPV6 = {
  'ipv6/conf/all/forwarding': 1,
  'ipv6/conf/default/disable_ipv6': 0,
  'ipv6/conf/default/accept_dad': 0,
  'ipv6/conf/default/addr_gen_mode': 1,
  'ipv6/conf/default/router_solicitations': 0,
  'ipv6/conf/default/mldv2_unsolicited_report_interval': 1,
};

/** For the namespace that the caller is in. */
export function setSysctls(hasIpv6: boolean): void {
  const set = (key: string, value: number): void =>
    writeFileSync(`/proc/sys/net/${key}`, String(value));
  for (const [key, value] of Object.entries({ ...ALWAYS, ...(hasIpv6 && WITH_IPV6) })) {
    set(key, value);
  }
  if (!hasIpv6 && existsSync('/proc/sys/net/ipv6')) set('ipv6/conf/default/disable_ipv6', 1);
}
