import type { Command } from 'commander';
import { messageOf } from '../../config/errors.js';
import { neighborsOf } from '../../config/filter-keys.js';
import { loadConfig, loadProbeKey } from '../../config/load.js';
import type { PortRange } from '../../config/network-fields.js';
import {
  DEFAULT_CONFIG_PATH,
  type BoundaryEntry,
  type Config,
  type TagEntry,
  type FilterEntry,
} from '../../config/schema.js';
import { formatRate } from '../../config/units.js';
import { configWarnings } from '../../config/warnings.js';
import { formatAddress, formatPrefix } from '../../wire/ip/address.js';
import { namedConfig, withConfigArgument } from '../config-argument.js';

function portsOf(ports: PortRange[]): string {
  const ranges = ports.map(({ first, last }) => (first === last ? first : `${first}-${last}`));
  return ranges.length > 0 ? `, ports ${ranges.join(' ')}` : '';
}

function neighborAsWritten(entry: FilterEntry): string | string[] | undefined {
  const neighbors = neighborsOf(entry);
  if (neighbors === 'auto') return neighbors;
  const texts = neighbors.map(formatAddress);
  return texts.length > 1 ? texts : texts.at(0);
}

function neighborsInWords(entry: FilterEntry): string {
  const written = neighborAsWritten(entry);
  if (written === undefined) return 'no neighbour';
  if (written === 'auto') return 'with the neighbours that it finds';
  return Array.isArray(written) ? `neighbours ${written.join(', ')}` : `neighbour ${written}`;
}

function taggingInWords(entry: TagEntry | BoundaryEntry): string {
  const { to, ports, weight, guarantee, carrier } = entry;
  return [
    to ? ` to ${formatPrefix(to)}` : '',
    portsOf(ports),
    weight === 1 ? '' : `, weight ${weight}`,
    guarantee ? `, ${formatRate(guarantee)} guaranteed` : '',
    carrier === 'auto' ? '' : `, tag in the ${carrier}`,
  ].join('');
}

/** The config in words, so that a value read otherwise than it was meant shows. */
function summarize({ filter, tag, boundary, untag, probe }: Config): string[] {
  return [
    ...filter.map((entry) => {
      const { interface: name, strategy, rate, capacity } = entry;
      const figure = rate ?? capacity;
      const dry = entry.observe ? '; only observe, and drop nothing' : '';
      const signal = neighborsInWords(entry);
      return `filter ${name}: ${strategy}${figure ? ` at ${formatRate(figure)}` : ''}, ${signal}${dry}`;
    }),
    ...tag.flatMap((entry) => [
      `tag UDP${taggingInWords(entry)}${entry.size_rule === 'literal' ? ', literal size rule' : ''}`,
      ...entry.layers.map((layer, index) => {
        const dscp = layer.dscp.length > 0 ? `, DSCP ${layer.dscp.join(' ')}` : '';
        return `  layer ${index + 1}: ${formatRate(layer.rate)}${portsOf(layer.ports)}${dscp}`;
      }),
    ]),
    ...boundary.map(
      (entry) => `re-tag UDP from ${entry.interface}${taggingInWords(entry)}, per ${entry.per}`,
    ),
    ...untag.map((name) => `remove the tag from what leaves by ${name}`),
    ...probe.respond_on.map((name) => `answer probes on ${name}`),
  ];
}

function withAddressesAsText(config: Config): object {
  return {
    ...config,
    filter: config.filter.map((entry) => ({
      ...entry,
      neighbor: neighborAsWritten(entry),
    })),
    tag: config.tag.map((entry) => ({ ...entry, to: formatPrefix(entry.to) })),
    boundary: config.boundary.map((entry) => ({
      ...entry,
      to: entry.to && formatPrefix(entry.to),
    })),
  };
}

function check(file: string | undefined, options: { config?: string; json?: boolean }): void {
  const path = namedConfig(file, options) ?? DEFAULT_CONFIG_PATH;
  const config = loadConfig(path);
  const warnings = configWarnings(config);
  try {
    loadProbeKey(config, path);
  } catch (error) {
    // The key may be root's alone, or a credential that only the unit is given.
    warnings.push(`the daemon must be able to read its key: ${messageOf(error)}`);
  }
  for (const warning of warnings) console.error(`tufnet: warning: ${warning}`);
  if (options.json) {
    console.log(JSON.stringify({ config: withAddressesAsText(config), warnings }, null, 2));
    return;
  }
  const lines = summarize(config);
  console.log(`${path} is valid${lines.length > 0 ? '' : ', and gives the daemon no role'}`);
  for (const line of lines) console.log(`  ${line}`);
}

export function register(program: Command): void {
  withConfigArgument(program.command('check'), `the config (default: ${DEFAULT_CONFIG_PATH})`)
    .description('validate a config and say what it does; needs no privilege')
    .option('--json', 'print the config as it was read, defaults included')
    .action(check);
}
