import type { Command } from 'commander';
import { UsageError } from '../../config/errors.js';
import { requestTrace } from '../../daemon/control/client.js';
import { familyOf, isMulticast, parseAddress, type Address } from '../../wire/ip/address.js';
import { socketPathOf, withSocketOptions, type SocketOptions } from '../control-socket.js';
import { concludeTrace } from '../trace/conclusion.js';
import { traceTable } from '../trace/table.js';

interface TraceOptions extends SocketOptions {
  source?: string;
  json?: boolean;
}

/** A port is allowed, since people know a stream as they gave it to `recv`, and ignored. */
function addressIn(text: string): Address {
  const bare = /^\[(.*)\](:\d+)?$/.exec(text)?.[1] ?? /^([\d.]+):\d+$/.exec(text)?.[1] ?? text;
  const address = parseAddress(bare);
  if (address) return address;
  throw new UsageError(`${JSON.stringify(text)} is not an address such as 239.1.2.3 or ff1e::101`);
}

function sourceIn(text: string | undefined, address: Address): Address | null {
  if (text === undefined) return null;
  const source = addressIn(text);
  if (!isMulticast(source) && familyOf(source) === familyOf(address)) return source;
  throw new UsageError(`--source ${text}: allowed: a machine's address, of the traced family`);
}

async function trace(text: string, options: TraceOptions): Promise<void> {
  const address = addressIn(text);
  const source = sourceIn(options.source, address);
  if (process.stderr.isTTY) console.error('Each hop watches the traffic for a second…');
  const result = await requestTrace(address, source, socketPathOf(options));
  const conclusion = concludeTrace(result);
  if (options.json) console.log(JSON.stringify({ ...result, conclusion }, null, 2));
  else console.log(`${traceTable(result)}\n\n${conclusion.text}`);
}

export function register(program: Command): void {
  withSocketOptions(program.command('trace'))
    .description('follow a group from this machine to its source, and name the link that limits it')
    .argument('<address>', "a group; for unicast, the sender's address or this machine's own")
    .option('--source <address>', 'which sender to follow (default: the fastest)')
    .option('--json', 'as JSON')
    .action(trace);
}
