import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../../config/errors.js';
import { loadProbeKey } from '../../../config/load.js';
import type { Config } from '../../../config/schema.js';
import { findInstance, type Instance } from '../../../daemon/control/instance.js';
import { hasCapability } from '../../../kernel/host/capabilities.js';
import { ipCounters } from '../../../kernel/host/proc.js';
import { surveyMachine, type Machine } from '../../machine.js';
import { activityBetween, growth, type RecentHealth } from './activity.js';
import { askNeighbors, type NeighborAnswer } from './ask.js';
import { captureFlows, type Capture } from './capture.js';

/** A younger daemon may not have heard from everybody yet. */
const SETTLED_SECONDS = 3.5;
/** Fewer packets a second than this are announcements or strays, and not a stream. */
const STREAM_PACKETS_PER_SECOND = 5;

const COUNTERS = {
  multicastIn: ['IpExtInMcastPkts', 'Ip6InMcastPkts'],
  multicastOut: ['IpExtOutMcastPkts', 'Ip6OutMcastPkts'],
  tooLong: ['IpFragFails', 'Ip6FragFails'],
  noReversePath: ['TcpExtIPReversePathFilter'],
  notSent: ['IpOutDiscards', 'Ip6OutDiscards'],
};

export interface DoctorInput {
  /** Empty if there is no file, or it cannot be used. */
  config: Config;
  configPath: string | undefined;
  /** Why the running daemon's own file cannot be used. */
  configError: unknown;
  /** An Error if there is one and it is hung. */
  daemon: Instance | Error | undefined;
  /** How long the traffic is watched. */
  seconds: number;
}

/** What every check may look at. */
export interface Observations extends DoctorInput {
  machine: Machine;
  /** This process has the capabilities that the daemon needs. */
  privileged: boolean;
  /** An Error if the config names a key that cannot be read. */
  key: Buffer | Error | undefined;
  /** Undefined unless a daemon told its health, and ran throughout. */
  activity: RecentHealth | undefined;
  /** Undefined without privilege. */
  capture: Capture | undefined;
  /** The answers to doctor's own probes, which it sends only when no daemon runs. */
  answers: NeighborAnswer[] | undefined;
  /** The packets that the kernel counted meanwhile, of both families. */
  counted: Record<keyof typeof COUNTERS, number>;
}

const asError = (error: unknown): Error => new Error(messageOf(error), { cause: error });

export const lookForDaemon = (): Promise<DoctorInput['daemon']> => findInstance().catch(asError);

export function isStream(packets: number, { seconds }: Observations): boolean {
  return packets >= STREAM_PACKETS_PER_SECOND * seconds;
}

function readKey({ config, configPath = '' }: DoctorInput): Observations['key'] {
  try {
    return loadProbeKey(config, configPath);
  } catch (error) {
    return asError(error);
  }
}

function readCounters(): Observations['counted'] {
  const all = ipCounters();
  const sums = Object.entries(COUNTERS).map(([key, names]) => [
    key,
    names.reduce((sum, name) => sum + (all.get(name) ?? 0), 0),
  ]);
  return Object.fromEntries(sums) as Observations['counted'];
}

function instanceOf(daemon: DoctorInput['daemon']): Instance | undefined {
  return daemon instanceof Error ? undefined : daemon;
}

/** Watches the machine for a while. */
export async function observe(given: DoctorInput): Promise<Observations> {
  const machine = surveyMachine();
  const privileged = hasCapability('CAP_NET_ADMIN') && hasCapability('CAP_NET_RAW');
  const key = readKey(given);
  const first = instanceOf(given.daemon);
  const seconds = Math.max(
    given.seconds,
    SETTLED_SECONDS - (first?.health?.uptimeSeconds ?? Infinity),
  );
  const asks = privileged && !first?.health && !(key instanceof Error);

  const before = readCounters();
  const [capture, answers] = await Promise.all([
    privileged ? captureFlows(machine, seconds) : undefined,
    asks ? askNeighbors(given.config, machine, key) : undefined,
    sleep(1000 * seconds),
  ]);
  const counted = growth(readCounters(), before);
  const daemon = first ? await lookForDaemon() : given.daemon;

  const last = instanceOf(daemon);
  const activity =
    first?.health && last?.health && first.pid === last.pid
      ? activityBetween(first.health, last.health)
      : undefined;
  const found = { machine, privileged, key, activity, capture, answers, counted };
  return { ...given, daemon, seconds: Math.round(10 * seconds) / 10, ...found };
}
