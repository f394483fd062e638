import { execFile } from 'node:child_process';
import { nftGeneration } from './nft-generation.js';

export type IptablesBackend = 'default' | 'legacy' | 'nft';
export const CHAIN_PREFIX = 'TUFNET-';
const TIMEOUT_MILLISECONDS = 15_000;
const MAX_LISTING_BYTES = 64 * 2 ** 20;

/** Our part of one table, in iptables-restore's words. Chains' names start with CHAIN_PREFIX. */
export interface TableRules {
  chains: Record<string, string[]>;
  /** `BUILT-IN-CHAIN [matches] -j OUR-CHAIN`; each is put last in its chain. */
  jumps: string[];
}

export const NO_RULES: TableRules = { chains: {}, jumps: [] };

/** Keeps our chains in one table as they should be, and touches no other rule. */
export class IptablesTable {
  private applied = { wanted: '', listing: '' };
  /** Spares an audit the listing, whose fork is much of an idle daemon's work. */
  private rightAtGeneration: number | undefined;
  private onNfTables = false;

  constructor(
    private readonly backend: IptablesBackend,
    private readonly table: 'mangle' | 'raw',
  ) {}

  /** Replaces the rules in one atomic step if they differ. 'repaired': someone had changed them. */
  async ensure(rules: TableRules): Promise<'unchanged' | 'applied' | 'repaired'> {
    const wanted = JSON.stringify(rules);
    const same = wanted === this.applied.wanted;
    const generation = same && this.onNfTables ? nftGeneration() : undefined;
    if (generation !== undefined && generation === this.rightAtGeneration) return 'unchanged';
    const found = await this.list();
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
      ...stale.map((chain) => `-X ${chain}`),
    ];
    if (lines.length > 0) {
      const input = [`*${this.table}`, ...lines, 'COMMIT', ''].join('\n');
      await this.run('restore', ['--noflush', '--wait=10'], input);
    }
    const after = lines.length > 0 ? await this.list() : found;
    // A flush may have come between the two commands, and must not pass for the right state.
    const whole = after.rules === lines.filter((line) => line.startsWith('-A')).length;
    this.applied = { wanted, listing: whole ? after.listing : 'incomplete' };
    return same ? 'repaired' : 'applied';
  }

  private async list(): Promise<{
    chains: string[];
    jumps: string[];
    rules: number;
    listing: string;
  }> {
    const lines = (await this.run('save', ['-t', this.table], '')).split('\n');
    this.onNfTables = lines[0].includes('(nf_tables)');
    const chains: string[] = [];
    const jumps: string[] = [];
    const listing: string[] = [];
    let rules = 0;
    lines.forEach((line, i) => {
      const words = line.split(' ');
      if (line.startsWith(`:${CHAIN_PREFIX}`)) chains.push(words[0].slice(1));
      if (words[0] !== '-A') return;
      if (words[1].startsWith(CHAIN_PREFIX)) listing.push(line);
      else if (words.at(-2) === '-j' && words.at(-1)?.startsWith(CHAIN_PREFIX)) {
        jumps.push(line.slice('-A '.length));
        // A queued packet skips the rest of its chain, so a rule added after ours must move up.
        listing.push(`${line} ${lines[i + 1].startsWith(`-A ${words[1]} `) ? 'followed' : 'last'}`);
      } else return;
      rules++;
    });
    return { chains, jumps, rules, listing: listing.join('\n') };
  }

  private run(verb: 'save' | 'restore', args: string[], input: string): Promise<string> {
    const command = `iptables${this.backend === 'default' ? '' : `-${this.backend}`}-${verb}`;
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
