import { execFile } from 'node:child_process';
import type { Family } from '../../wire/ip/address.js';
import {
  deleteNftRules,
  listNftChains,
  listNftRules,
  nftGeneration,
  type NftRule,
} from './nftables.js';

export type IptablesBackend = 'default' | 'legacy' | 'nft';
export const CHAIN_PREFIX = 'TUFNET-';
const TIMEOUT_MILLISECONDS = 15_000;
const MAX_LISTING_BYTES = 64 * 2 ** 20;

/** Our part of one table, in iptables-restore's words. Chains' names start with CHAIN_PREFIX. */
export interface TableRules {
  chains: Record<string, string[]>;
  /** `BUILT-IN-CHAIN [matches] -j OUR-CHAIN`; each is put last in its chain. */
  jumps: string[];
  /** One more, which is put first in its chain. */
  firstJump?: string;
}

export const NO_RULES: TableRules = { chains: {}, jumps: [] };

/** Our part of a table, as it is. */
interface InstalledRules {
  chains: string[];
  /** The jumps to delete, as iptables names them, or else as nf_tables does. */
  jumps: string[];
  nftJumps: NftRule[];
  rules: number;
  /** Differs whenever the rules do. */
  listing: string;
}

/** Keeps our chains in one table as they should be, and touches no other rule. */
export class IptablesTable {
  private applied = { wanted: '', listing: '' };
  /** Spares an audit the listing, whose fork is much of an idle daemon's work. */
  private rightAtGeneration: number | undefined;
  onNfTables = false;

  constructor(
    private readonly backend: IptablesBackend,
    private readonly family: Family,
    private readonly table: 'mangle' | 'raw' | 'nat',
  ) {}

  /** Replaces the rules in one atomic step if they differ. 'repaired': someone had changed them. */
  async ensure(rules: TableRules): Promise<'unchanged' | 'applied' | 'repaired'> {
    const wanted = JSON.stringify(rules);
    const same = wanted === this.applied.wanted;
    const generation = same && this.onNfTables ? nftGeneration() : undefined;
    if (generation !== undefined && generation === this.rightAtGeneration) return 'unchanged';
    const found = await this.list(rules);
    const right = same && found.listing === this.applied.listing;
    this.rightAtGeneration = right ? generation : undefined;
    if (right) return 'unchanged';

    const stale = found.chains.filter((chain) => !(chain in rules.chains));
    const lines = [
      // Declaring a chain that exists empties it.
      ...[...Object.keys(rules.chains), ...stale].map((chain) => `:${chain} - [0:0]`),
      ...found.jumps.map((jump) => `-D ${jump}`),
      ...Object.entries(rules.chains).flatMap(([chain, body]) =>
        body.map((rule) => `-A ${chain} ${rule}`),
      ),
      ...rules.jumps.map((jump) => `-A ${jump}`),
      ...(rules.firstJump ? [`-I ${rules.firstJump}`] : []),
      ...stale.map((chain) => `-X ${chain}`),
    ];
    if (found.nftJumps.length > 0) deleteNftRules(found.nftJumps);
    if (lines.length > 0) {
      const input = [`*${this.table}`, ...lines, 'COMMIT', ''].join('\n');
      await this.run('restore', ['--noflush', '--wait=10'], input);
    }
    const after = lines.length > 0 ? await this.list(rules) : found;
    // A flush may have come between the two commands, and must not pass for the right state.
    const whole = after.rules === lines.filter((line) => /^-[AI]/.test(line)).length;
    this.applied = { wanted, listing: whole ? after.listing : 'incomplete' };
    return same ? 'repaired' : 'applied';
  }

  async hasRules(): Promise<boolean> {
    return /^-A /m.test(await this.save());
  }

  private async save(): Promise<string> {
    const text = await this.run('save', ['-t', this.table], '');
    this.onNfTables = /^#.*(\(nf_tables\)|incompatible)/m.test(text);
    return text;
  }

  private async list(wanted: TableRules): Promise<InstalledRules> {
    const text = await this.save();
    // With a rule in the table that only nft can show, it lists none, and still succeeds.
    if (/^# Table .* is incompatible/m.test(text)) return this.listNative(wanted);
    const lines = text.split('\n');
    const chains = lines
      .filter((line) => line.startsWith(`:${CHAIN_PREFIX}`))
      .map((line) => line.split(' ')[0].slice(1));
    const rules = lines
      .filter((line) => line.startsWith('-A '))
      .map((line) => ({
        text: line.slice('-A '.length),
        chain: line.split(' ')[1],
        jump: / -j (\S+)$/.exec(line)?.[1],
      }));
    const { jumps, ...ours } = ourPart(rules, wanted);
    return { ...ours, chains, jumps: jumps.map((rule) => rule.text), nftJumps: [] };
  }

  private listNative(wanted: TableRules): InstalledRules {
    const inTable = (item: { family?: Family; table: string }): boolean =>
      item.family === this.family && item.table === this.table;
    const chains = listNftChains()
      .filter(inTable)
      .map((chain) => chain.name)
      .filter(isOurChain);
    const rules = listNftRules()
      .filter(inTable)
      .map((rule) => ({ ...rule, text: rule.handle.toString('hex') }));
    const { jumps, ...ours } = ourPart(rules, wanted);
    return { ...ours, chains, jumps: [], nftJumps: jumps };
  }

  private run(verb: 'save' | 'restore', args: string[], input: string): Promise<string> {
    const command = `${this.family === 'ipv4' ? 'iptables' : 'ip6tables'}${this.backend === 'default' ? '' : `-${this.backend}`}-${verb}`;
    const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
    const options = { env, timeout: TIMEOUT_MILLISECONDS, maxBuffer: MAX_LISTING_BYTES };
    return new Promise((resolve, reject) => {
      const child = execFile(command, args, options, (error, stdout, stderr) => {
        if (!error) return resolve(stdout);
        const cause =
          error.code === 'ENOENT'
            ? 'not found; install the iptables package'
            : stderr.trim().replace(/\s*\n\s*/g, '; ') || error.message;
        reject(new Error(`${command} (table ${this.table}): ${cause}`, { cause: error }));
      });
      child.stdin?.on('error', () => {}).end(input);
    });
  }
}

function isOurChain(name: string | undefined): boolean {
  return name?.startsWith(CHAIN_PREFIX) ?? false;
}

function ourPart<Rule extends { chain: string; jump?: string; text: string }>(
  all: Rule[],
  { firstJump }: TableRules,
): { jumps: Rule[]; rules: number; listing: string } {
  const jumps = all.filter((rule) => !isOurChain(rule.chain) && isOurChain(rule.jump));
  const listing = all.flatMap((rule, i) => {
    if (!jumps.includes(rule)) return isOurChain(rule.chain) ? rule.text : [];
    // A queued packet skips the rest of its chain, so a jump must keep its place at one end.
    const beyond = firstJump?.endsWith(` ${rule.jump}`) ? i - 1 : i + 1;
    return `${rule.text} ${all[beyond]?.chain === rule.chain ? 'inside' : 'at the end'}`;
  });
  return { jumps, rules: listing.length, listing: listing.join('\n') };
}
