import { availableParallelism, cpus, release } from 'node:os';
import { Command, InvalidArgumentError } from 'commander';
import { canMakeNamespaces } from '../lab/host/machine.js';
import { Network } from '../lab/network/network.js';
import { meetsTarget, type Bench, type Benchmark, type Row } from './benchmark.js';
import { BENCHMARKS } from './cases/index.js';
import { formatRows } from './table.js';

type Options = Pick<Bench, 'seconds' | 'repeats' | 'soakMinutes'> & { list?: true; json?: true };

function positive(text: string): number {
  if (Number(text) > 0 && Number(text) <= 10_000) return Number(text);
  throw new InvalidArgumentError('Give a number above 0, up to 10000.');
}

async function measure(benchmark: Benchmark, options: Options): Promise<Row[]> {
  const networks: Network[] = [];
  try {
    return await benchmark.run({
      ...options,
      progress: (text) => console.error(`${benchmark.name}: ${text}`),
      async network(links, networkOptions) {
        const network = await Network.create(links, networkOptions);
        networks.push(network);
        return network;
      },
    });
  } finally {
    await Promise.all(networks.map((network) => network.close()));
  }
}

async function main(names: string[], options: Options, command: Command): Promise<void> {
  if (options.list) {
    for (const { name, summary } of BENCHMARKS) console.log(`${name.padEnd(16)} ${summary}`);
    return;
  }
  const unknown = names.find((name) => !BENCHMARKS.some((benchmark) => benchmark.name === name));
  if (unknown) command.error(`no benchmark "${unknown}"; --list names them`, { exitCode: 2 });
  if (!(await canMakeNamespaces())) command.error('benchmarks need root: sudo npm run bench');
  // The guest has one, and is for the benchmarks that measure rates and not speed.
  if (availableParallelism() < 2 && !process.env.TUFNET_GUEST)
    command.error('benchmarks need two cores');

  const machine = `${availableParallelism()} × ${cpus()[0].model}, Linux ${release()}, Node ${process.version}`;
  if (!options.json) console.log(machine);
  const results: Record<string, Row[] | { error: string }> = {};
  for (const benchmark of BENCHMARKS) {
    if (names.length > 0 ? !names.includes(benchmark.name) : benchmark.long) continue;
    try {
      const rows = (results[benchmark.name] = await measure(benchmark, options));
      if (!options.json) console.log(`\n${benchmark.summary}\n${formatRows(rows)}`);
      if (!rows.every(meetsTarget)) process.exitCode = 1;
    } catch (error) {
      const message = error instanceof Error ? error.message : String(error);
      results[benchmark.name] = { error: message };
      console.error(`${benchmark.name} failed: ${message}`);
      process.exitCode = 1;
    }
  }
  if (options.json) console.log(JSON.stringify({ machine, results }, null, 2));
}

await new Command('npm run bench --')
  .description('Measures speed and memory on real packets. Exits 1 when a target is missed.')
  .argument('[benchmark...]', 'the ones to run; by default all but the soak')
  .option('--list', 'name the benchmarks')
  .option('--seconds <n>', 'the length of one measurement', positive, 1)
  .option('--repeats <n>', 'rounds of measurements', (text) => Math.ceil(positive(text)), 7)
  .option('--soak-minutes <n>', 'the length of the soak', positive, 15)
  .option('--json', 'print the figures as JSON')
  .action(main)
  .parseAsync();
