import type { Config } from '../../../config/schema.js';
import { hasProgram, runTool } from '../../../kernel/host/tools.js';
import type { Family } from '../../../wire/ip/address.js';

export const IPTABLES = { ipv4: 'iptables', ipv6: 'ip6tables' } as const;

export function iptablesTools(
  { nfqueue: { iptables } }: Config,
  family: Family = 'ipv4',
): [save: string, restore: string] {
  const stem = iptables === 'default' ? IPTABLES[family] : `${IPTABLES[family]}-${iptables}`;
  return [`${stem}-save`, `${stem}-restore`];
}

export async function rulesOf(config: Config, table: string, family?: Family): Promise<string[]> {
  const [save] = iptablesTools(config, family);
  const listing = hasProgram(save) ? await runTool([save, '-t', table]) : '';
  return listing.split('\n');
}

export async function nftRuleset(): Promise<string> {
  return hasProgram('nft') ? runTool(['nft', 'list', 'ruleset']) : '';
}
