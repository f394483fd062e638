import type { Observations } from './evidence/observations.js';

/**
 * A problem stops this config working. A warning may, depending on the traffic. A note tells of
 * something that works as it was set up to, but may not be what the operator wants.
 */
export type FindingLevel = 'ok' | 'skipped' | 'note' | 'warning' | 'problem';

export interface Finding {
  level: FindingLevel;
  message: string;
  fix?: string;
}

/** Gives no findings where it has nothing to do with this config. */
export type DoctorCheck = (observed: Observations) => Finding[] | Promise<Finding[]>;

export const ok = (message: string): Finding => ({ level: 'ok', message });
export const skipped = (message: string): Finding => ({ level: 'skipped', message });
export const note = (message: string): Finding => ({ level: 'note', message });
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

/** The daemon words a warning as "what is wrong; what to do". */
export function daemonWarning(line: string): Finding {
  const [, message = line, fix = 'see journalctl -u tufnet'] = /^(.*); (.*)$/.exec(line) ?? [];
  return warning(message, fix);
}

/** Returns the findings. If there are none, returns one `ok` finding with the given text. */
export const orElse = (findings: Finding[], allWell: string): Finding[] =>
  findings.length > 0 ? findings : [ok(allWell)];
