import type { Status } from '../control/status.js';

export type Value = number | boolean | null | undefined;
export type LabelledValues = [labels: Record<string, string>, value: Value][];
export type Reader = (status: Status) => LabelledValues;

export const one =
  (read: (status: Status) => Value): Reader =>
  (status) => [[{}, read(status)]];

/** A name that ends in _total is a counter. */
export type DaemonMetric = [name: string, help: string, labels: string[], read: Reader];
