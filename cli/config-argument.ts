import type { Command } from 'commander';
import { UsageError } from '../config/errors.js';

/** Lets a command take its config as `FILE` or as `--config FILE`. */
export function withConfigArgument(command: Command, description: string): Command {
  return command
    .argument('[file]', 'the same as --config')
    .option('-c, --config <file>', description);
}

export function namedConfig(
  file: string | undefined,
  { config }: { config?: string },
): string | undefined {
  if (file !== undefined && config !== undefined && file !== config) {
    throw new UsageError(`name one config, not both ${file} and ${config}`);
  }
  return file ?? config;
}
