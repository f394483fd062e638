import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import { messageOf } from '../../config/errors.js';
import { DEFAULT_CONFIG_PATH } from '../../config/schema.js';
import { loadStrategy } from '../../daemon/strategy-module.js';
import { namedConfig, withConfigArgument } from '../config-argument.js';

async function run(
  file: string | undefined,
  options: { config?: string; strategy?: string },
): Promise<void> {
  // A log reader that went away must not take the daemon with it.
  process.stderr.on('error', () => {});
  // V8 would let garbage take 30 MB in the young generation, and three times the live data in the old.
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=25');
  const { Daemon } = await import('../../daemon/daemon.js');
  const createStrategy = options.strategy ? await loadStrategy(options.strategy) : undefined;
  const daemon = new Daemon(namedConfig(file, options) ?? DEFAULT_CONFIG_PATH, createStrategy);
  const stopRequested = new Promise((resolve) => {
    process.on('SIGTERM', resolve).on('SIGINT', resolve);
  });
  process.on('SIGHUP', () => void daemon.reload());

  let status = 0;
  try {
    await daemon.start();
    await stopRequested;
  } catch (error) {
    console.error(`tufnet: ${messageOf(error)}`);
    status = 1;
  }
  await daemon.stop();
  // The addons driver cannot close its queues, which would keep the process alive.
  process.exit(status);
}

export function register(program: Command): void {
  withConfigArgument(
    program.command('run'),
    `the config; SIGHUP reads it again (default: ${DEFAULT_CONFIG_PATH})`,
  )
    .description('run the daemon: tag, filter and answer probes, as the config says')
    .option('--strategy <file>', 'for experiments: a module whose strategy every filter runs')
    .action(run);
}
