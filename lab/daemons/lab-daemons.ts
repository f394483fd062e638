import { setTimeout as sleep } from 'node:timers/promises';
import { readStatus } from '../../daemon/control/client.js';
import type { FilterStatus } from '../../daemon/filter/status.js';
import type { Status } from '../../daemon/control/status.js';
import type { LinkFilter, Variant } from '../../scenario/model.js';
import type { LinkTrace } from '../../scenario/results/trace.js';
import type { WallClock } from '../run/clock.js';
import { daemonConfig } from './config.js';
import { startDaemon, type LabDaemon } from './daemon.js';
import { ResponderChanges } from './responder-changes.js';
import type { Network } from '../network/network.js';
import { Readings } from '../run/readings.js';

type FilterTrace = Pick<LinkTrace, 'k' | 'probeLoss' | 'lossyProbes'>;

const READINGS_A_SAMPLE = 2;
const EXIT_WAIT_MS = 1000;

/** The daemons of one run. */
export class LabDaemons {
  private constructor(
    private readonly variant: Variant,
    private readonly network: Network,
    private readonly daemons: Map<string, LabDaemon>,
  ) {}

  /** Resolves when every filter hears its neighbour. */
  static async start(
    variant: Variant,
    network: Network,
    strategyFile?: string,
  ): Promise<LabDaemons> {
    const daemons = new Map<string, LabDaemon>();
    const launches = new Map<string, Promise<void>>();
    const launch = async (node: string): Promise<void> => {
      const config = variant.tuf && daemonConfig(node, variant, network);
      if (!config) return;
      // Responders start before the filters that probe them, so that no run begins with silence.
      const filters = variant.links.flatMap(({ from, filter }) => (from === node && filter) || []);
      await Promise.all(filters.flatMap(({ responders }) => responders.map(launchOnce)));
      const flags = strategyFile && filters.length > 0 ? ['--strategy', strategyFile] : [];
      const daemon = await startDaemon(network.node(node), config, { flags });
      daemons.set(node, daemon);
      await daemon.program.until(`${node} to hear its neighbours`, async () =>
        (await statusOf(daemon)).filters.every((status, i) => isReady(status, filters[i])),
      );
    };
    const launchOnce = (node: string): Promise<void> => {
      const launched = launches.get(node) ?? launch(node);
      launches.set(node, launched);
      return launched;
    };
    await Promise.all(variant.nodes.map(launchOnce));
    return new LabDaemons(variant, network, daemons);
  }

  /** Follows the filters through the run, by link. Rejects if a daemon dies. */
  async watch(clock: WallClock, remarks: Set<string>): Promise<Map<string, FilterTrace>> {
    const traces = await Promise.all(
      [...this.daemons].map(async ([node, daemon]) => {
        const responder = new ResponderChanges(node, daemon, this.variant, this.network);
        if (responder.endsDaemon) return responder.play(clock).then(() => []);
        const died = daemon.program.exited.then(() => Promise.reject(daemon.program.failure()));
        const followed = Promise.all([this.follow(node, daemon, clock), responder.play(clock)]);
        const [filters] = await Promise.race([followed, died]);
        const status = await statusOf(daemon);
        for (const remark of remarksOn(node, status)) remarks.add(remark);
        return filters;
      }),
    );
    return new Map(traces.flat());
  }

  private async follow(
    node: string,
    daemon: LabDaemon,
    clock: WallClock,
  ): Promise<[string, FilterTrace][]> {
    const { variant, network } = this;
    const links = variant.links.flatMap(({ name, from, filter }, index) => {
      if (from !== node || !filter) return [];
      const device = network.links[index].from.interface;
      return { name, device, readings: new Readings<FilterStatus>(variant) };
    });
    const step = variant.sampleSeconds / READINGS_A_SAMPLE;
    await clock.every(step, 0, variant.durationSeconds, async () => {
      if (links.length === 0) return;
      for (const filter of (await statusOf(daemon)).filters) {
        links.find(({ device }) => device === filter.interface)?.readings.add(clock.now(), filter);
      }
    });
    return links.map(({ name, readings }) => [name, traceOf(readings)]);
  }
}

/** If the daemon has just died, this throws what it printed, which says more than a broken socket. */
async function statusOf({ program, controlSocket }: LabDaemon): Promise<Status> {
  try {
    return await readStatus(controlSocket);
  } catch (error) {
    await Promise.race([program.exited, sleep(EXIT_WAIT_MS, undefined, { ref: false })]);
    throw program.running ? error : program.failure();
  }
}

function isReady({ dataplane, neighbors }: FilterStatus, filter: LinkFilter): boolean {
  const answering = filter.responders.filter(
    (node) => filter.neighbors === 'auto' || filter.neighbors.includes(node),
  );
  const up = neighbors.filter(({ state }) => state === 'up');
  return dataplane !== null && up.length >= answering.length;
}

function traceOf(readings: Readings<FilterStatus>): FilterTrace {
  const [samples, lossy, bytes, lost] = (
    ['samples', 'lossySamples', 'bytes', 'lostBytes'] as const
  ).map((key) => readings.growth(({ measured }) => measured[key]));
  return {
    k: readings.gauge(
      ({ k }) => k,
      (levels) => levels[levels.length - 1],
    ),
    probeLoss: lost.map((count, i) => count / bytes[i]),
    lossyProbes: lossy.map((count, i) => (samples[i] > 0 ? count : NaN)),
  };
}

/** What a reader needs to know to trust the figures. */
function remarksOn(node: string, { filters, queues, tagger, errors }: Status): string[] {
  const overrun = queues.filter(({ overruns }) => overruns > 0);
  return [
    ...filters.map(
      ({ dataplane }) => `Filters ran on ${dataplane === 'ebpf' ? 'eBPF' : 'NFQUEUE'}.`,
    ),
    ...overrun.map(({ role }) => `The ${role} on ${node} fell behind, and packets passed it by.`),
    ...(tagger.sendErrors > 0 ? [`The tagger on ${node} could not send some packets.`] : []),
    ...(errors > 0 ? [`The daemon on ${node} survived ${errors} faults.`] : []),
  ];
}
