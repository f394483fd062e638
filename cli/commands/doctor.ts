import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { messageOf, UsageError } from '../../config/errors.js';
import { loadConfig, parseConfig } from '../../config/load.js';
import { DEFAULT_CONFIG_PATH } from '../../config/schema.js';
import { parseDuration } from '../../config/units.js';
import { readStatus } from '../../daemon/control/client.js';
import { findInstance } from '../../daemon/control/instance.js';
import { namedConfig, withConfigArgument } from '../config-argument.js';

/** With no config to go by, every role is checked for. */
const ANY_ROLE =
  'tag: [{ to: 239.0.0.0/8 }]\nfilter: [{ interface: lo, strategy: static, rate: 1mbit }]';
const MAX_LISTEN_SECONDS = 600;

interface Options {
  config?: string;
  listen: string;
  json?: boolean;
}

function parseListen(text: string): number {
  try {
    const seconds = parseDuration(text);
    if (seconds > 0 && seconds <= MAX_LISTEN_SECONDS) return seconds;
    throw new RangeError(`allowed: up to ${MAX_LISTEN_SECONDS}s`);
  } catch (error) {
    throw new UsageError(`--listen ${text}: ${messageOf(error)}`);
  }
}

async function doctor(file: string | undefined, options: Options): Promise<void> {
  const listenSeconds = parseListen(options.listen);
  const instance = await findInstance();
  const standard = existsSync(DEFAULT_CONFIG_PATH) ? DEFAULT_CONFIG_PATH : undefined;
  const configPath = namedConfig(file, options) ?? instance?.configPath ?? standard;
  const config = configPath === undefined ? parseConfig(ANY_ROLE) : loadConfig(configPath);
  const daemon = instance && (await readStatus().catch(() => undefined));

  const { examine, formatFindings } = await import('../doctor/examine.js');
  const findings = await examine({ config, configPath: configPath ?? '', daemon, listenSeconds });
  if (options.json) {
    console.log(JSON.stringify({ config: configPath ?? null, findings }, null, 2));
  } else {
    console.log(
      configPath ? `For ${configPath}:` : 'There is no config, so only the machine is checked:',
    );
    console.log(formatFindings(findings));
  }
  if (findings.some(({ level }) => level === 'problem')) process.exitCode = 1;
}

export function register(program: Command): void {
  withConfigArgument(
    program.command('doctor'),
    `the config (default: the running daemon's, or ${DEFAULT_CONFIG_PATH})`,
  )
    .description('say what on this machine would stop tufnet or multicast working, and the fix')
    .option('--listen <duration>', 'how long to watch the traffic', '2s')
    .option('--json', 'as JSON')
    .action(doctor);
}
