import { readFileSync } from 'node:fs';
import { parse } from 'yaml';

export const RULES_FILE = 'contrib/prometheus/tufnet-alerts.yml';
export const ALERTS = parse(readFileSync(RULES_FILE, 'utf8')).groups[0].rules;
/** A metric's name in a query, with its matchers. */
export const SELECTOR = /\b(up|(?:tuf|tfmcc|process)_\w+)\b(?:\{[^}]*\})?/g;

/** A recording has one value of each series for each scrape, and its fault begins after the first few. */
export const SCRAPE_SECONDS = 5;
export const HEALTHY_SCRAPES = 12;
export const SCRAPES = 96;
export const recordingFile = (fault: string) =>
  `test/alerts/recorded/${fault.replace(/\W+/g, '-')}.txt`;
