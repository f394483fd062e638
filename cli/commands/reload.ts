import type { Command } from 'commander';
import { UsageError } from '../../config/errors.js';
import { requestReload } from '../../daemon/control/client.js';

async function reload({ socket }: { socket?: string }): Promise<void> {
  // A daemon of the first release tells no warnings.
  const { configPath, reload, warnings = [] } = await requestReload(socket);
  if (reload.error !== null)
    throw new UsageError(`refused, so the old config stays: ${reload.error}`);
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
