import type { Command } from 'commander';
import { loadConfig } from '../config/load.js';
import { DEFAULT_CONTROL_SOCKET } from '../config/schema.js';

export interface SocketOptions {
  config?: string;
  socket?: string;
}

/** The options by which a command is told which daemon to ask. */
export function withSocketOptions(command: Command): Command {
  return command
    .option('-c, --config <file>', 'ask the daemon whose control socket this config names')
    .option('--socket <path>', "the control socket (default: that of this namespace's daemon)");
}

/** Undefined stands for the daemon of this network namespace. */
export function socketPathOf({ config, socket }: SocketOptions): string | undefined {
  if (socket !== undefined || config === undefined) return socket;
  const named = loadConfig(config).control.socket;
  // The default path says nothing of whose it is: every network namespace shares /run.
  return named === DEFAULT_CONTROL_SOCKET ? undefined : named;
}
