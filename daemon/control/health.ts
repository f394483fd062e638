import { createHash } from 'node:crypto';
import type { Config } from '../../config/schema.js';
import type { Status } from './status.js';

/** What `doctor` needs of a running daemon. Any local user may read it, so it names no flow. */
export interface Health {
  /** Of the config in force, to tell whether its file has changed since. */
  configDigest: string | null;
  reloadRefused: boolean;
  firewallOk: boolean;
  metrics: string | null;
  queues: number[];
  /** By topic. */
  warnings: Record<string, string>;
}

export function digestOf(config: Config): string {
  const text = JSON.stringify(config, (_, value: unknown) =>
    typeof value === 'bigint' ? String(value) : value,
  );
  return createHash('sha256').update(text).digest('hex');
}

/** The status may be that of the first release, for which the rest is not known. */
export function healthOf(
  status: Status,
  configDigest: string | null = null,
  warnings: Record<string, string> = {},
): Health {
  return {
    configDigest,
    reloadRefused: status.reload.error !== null,
    firewallOk: status.firewall.ok,
    metrics: status.metrics,
    queues: status.queues.map(({ number }) => number),
    warnings,
  };
}
