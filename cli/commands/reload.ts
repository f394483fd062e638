import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { UsageError } from '../../config/errors.js';
import { readStatus, requestReload } from '../../daemon/control/client.js';

/** The daemon comes upon some faults, such as a link with no queue, in its once-a-second review. */
const REVIEW_MILLISECONDS = 1100;

async function reload({ socket }: { socket?: string }): Promise<void> {
  const verdict = await requestReload(socket);
  const { configPath, reload } = verdict;
  if (reload.error !== null)
    throw new UsageError(`refused, so the old config stays: ${reload.error}`);
  await sleep(REVIEW_MILLISECONDS);
  // A daemon of the first release tells no warnings.
  const { warnings = [] } = await readStatus(socket).catch(() => verdict);
  for (const warning of warnings) console.error(`tufnet: warning: ${warning}`);
  console.log(`reloaded ${configPath}`);
}

export function register(program: Command): void {
  program
    .command('reload')
    .description('have the daemon read its config again, and wait for it to take or refuse it')
    .option('--socket <path>', "the control socket (default: that of this namespace's daemon)")
    .action(reload);
}
