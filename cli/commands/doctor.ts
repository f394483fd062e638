import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { messageOf, UsageError } from '../../config/errors.js';
import { loadConfig, parseConfig } from '../../config/load.js';
import { DEFAULT_CONFIG_PATH } from '../../config/schema.js';
import { parseDuration } from '../../config/units.js';
import { namedConfig, withConfigArgument } from '../config-argument.js';
import type { DoctorInput } from '../doctor/evidence/observations.js';

const MAX_LISTEN_SECONDS = 600;

type ChosenConfig = Pick<DoctorInput, 'config' | 'configPath' | 'configError'>;

interface DoctorOptions {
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

/**
 * A daemon keeps running when its file is broken or unreadable, so doctor examines it all the same.
 */
function chooseConfig(named: string | undefined, daemon: DoctorInput['daemon']): ChosenConfig {
  const running = daemon instanceof Error ? undefined : daemon?.configPath;
  const standard = existsSync(DEFAULT_CONFIG_PATH) ? DEFAULT_CONFIG_PATH : undefined;
  const configPath = named ?? running ?? standard;
  const empty = { config: parseConfig('{}'), configPath, configError: undefined };
  try {
    return configPath === undefined ? empty : { ...empty, config: loadConfig(configPath) };
  } catch (configError) {
    if (resolve(configPath ?? '') !== running) throw configError;
    return { ...empty, configError };
  }
}

async function doctor(file: string | undefined, options: DoctorOptions): Promise<void> {
  const seconds = parseListen(options.listen);
  const { lookForDaemon, observe } = await import('../doctor/evidence/observations.js');
  const { examine, formatFindings } = await import('../doctor/examine.js');
  const daemon = await lookForDaemon();
  const chosen = chooseConfig(namedConfig(file, options), daemon);
  const { configPath } = chosen;
  const findings = await examine(await observe({ ...chosen, daemon, seconds }));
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
