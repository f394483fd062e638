import { UsageError } from '../../config/errors.js';
import type { SimNetwork } from '../net/network.js';
import type { Source } from '../traffic/source.js';
import { feedback } from './feedback.js';
import { combine, type ObservedFigures } from './observer.js';
import { redundancy } from './redundancy.js';
import { rttKnown } from './rtt-known.js';
import { slowStart } from './slow-start.js';
import { tags } from './tags.js';

const OBSERVERS = [tags, redundancy, feedback, rttKnown, slowStart];

export const FIGURE_NAMES = OBSERVERS.flatMap((observer) => observer.names);

/** Starts the observers whose figures the variant's expectations name. */
export function observeFigures(network: SimNetwork, sources: Source[]): () => ObservedFigures {
  const wanted = network.variant.expectations.flatMap(({ figure }) => figure ?? []);
  const unknown = wanted.find((name) => !FIGURE_NAMES.includes(name));
  if (unknown !== undefined) {
    throw new UsageError(
      `the simulator has no figure ${unknown}; it has ${FIGURE_NAMES.join(', ')}`,
    );
  }
  const needed = OBSERVERS.filter(({ names }) => names.some((name) => wanted.includes(name)));
  return combine(needed.map((observer) => observer.watch(network, sources)));
}
