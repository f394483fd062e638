import { setImmediate } from 'node:timers/promises';
import type { Runner } from '../scenario/run.js';
import { checkHeld, checkLimits } from './limits.js';
import { Simulation } from './simulation.js';

/** Some tens of milliseconds of work, after which progress is shown and Ctrl-C is heard. */
const EVENTS_PER_SLICE = 50_000;

export const simulator: Runner = {
  engine: 'sim',
  preflight: checkLimits,
  async run(variant, { seed, signal, onProgress }) {
    const simulation = new Simulation(variant, seed);
    while (!simulation.advance(EVENTS_PER_SLICE)) {
      checkHeld(variant, simulation.network.heldPackets);
      onProgress(simulation.network.clock.now);
      await setImmediate();
      signal.throwIfAborted();
    }
    return simulation.trace;
  },
};
