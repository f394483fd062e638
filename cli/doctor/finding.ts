import type { Config } from '../../config/schema.js';
import type { Status } from '../../daemon/control/status.js';
import type { Link } from '../../kernel/netlink/links.js';

/** A problem stops this config working. A warning may, depending on the traffic. */
export type Level = 'ok' | 'skipped' | 'warning' | 'problem';

export interface Finding {
  level: Level;
  message: string;
  fix?: string;
}

export const ok = (message: string): Finding => ({ level: 'ok', message });
export const skipped = (message: string): Finding => ({ level: 'skipped', message });
export const warning = (message: string, fix: string): Finding => ({
  level: 'warning',
  message,
  fix,
});
export const problem = (message: string, fix: string): Finding => ({
  level: 'problem',
  message,
  fix,
});

/** The findings, or when there are none, what that shows. */
export const orElse = (findings: Finding[], allWell: string): Finding[] =>
  findings.length > 0 ? findings : [ok(allWell)];

/** What every check may look at. */
export interface Subject {
  config: Config;
  configPath: string;
  links: Link[];
  /** Undefined when no daemon in this network namespace answers. */
  daemon: Status | undefined;
  /** This process has the capabilities that the daemon needs. */
  privileged: boolean;
  /** How long to watch the traffic. */
  listenSeconds: number;
}

/** Gives no findings where it has nothing to do with this config. */
export type Check = (subject: Subject) => Finding[] | Promise<Finding[]>;

export const mayQueue = ({ filter, tag, boundary, dataplane }: Config): boolean =>
  tag.length + boundary.length > 0 || (filter.length > 0 && dataplane !== 'ebpf');

/** A host that tags may filter its own uplink, and forward nothing. */
export const isRouter = ({ filter, tag, boundary }: Config): boolean =>
  boundary.length > 0 || (filter.length > 0 && tag.length === 0);
