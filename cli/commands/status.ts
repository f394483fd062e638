import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { messageOf } from '../../config/errors.js';
import { readStatus } from '../../daemon/control/client.js';
import { socketPathOf, withSocketOptions, type SocketOptions } from '../control-socket.js';
import { statusText } from '../status/text.js';

const CLEAR_SCREEN = '\x1b[H\x1b[2J';

interface StatusOptions extends SocketOptions {
  json?: boolean;
  watch?: boolean;
}

async function status({ json, watch, ...options }: StatusOptions): Promise<void> {
  const path = socketPathOf(options);
  const read = async (): Promise<string> => {
    const snapshot = await readStatus(path);
    return json ? JSON.stringify(snapshot, null, watch ? 0 : 2) : statusText(snapshot);
  };
  process.stdout.on('error', () => process.exit());
  const first = await read();
  if (!watch) return console.log(first);

  const inPlace = process.stdout.isTTY && !json;
  for (let text: string | undefined = first; ;) {
    if (text) console.log(inPlace ? CLEAR_SCREEN + text : json ? text : `${text}\n`);
    await sleep(1000);
    // The watch outlasts a restart of the daemon.
    text = await read().catch((error: unknown) => void console.error(messageOf(error)));
  }
}

export function register(program: Command): void {
  withSocketOptions(program.command('status'))
    .description("show the daemon's fair rates, loss, neighbours and flows")
    .option('-w, --watch', 'show it again every second')
    .option('--json', 'as JSON; with --watch, one line each time')
    .action(status);
}
