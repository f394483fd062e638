import { setImmediate } from 'node:timers/promises';
import type { Runner } from '../scenario/run.js';
import type { StrategyFactory } from '../threshold/strategy.js';
import { checkHeld, checkLimits } from './limits.js';
import { Simulation } from './simulation.js';

/** Some tens of milliseconds of work, after which progress is shown and Ctrl-C is heard. */
const EVENTS_PER_SLICE = 50_000;

/** Simulates one run at a time in this thread. Every filter runs `createStrategy`, if given. */
export function createSimulator(createStrategy?: StrategyFactory): Runner {
  return {
    engine: 'sim',
    preflight: checkLimits,
    async run(variant, { seed, signal, onProgress }) {
      const simulation = new Simulation(variant, seed, createStrategy);
      while (!simulation.advance(EVENTS_PER_SLICE) || !simulation.drain(EVENTS_PER_SLICE)) {
        checkHeld(variant, simulation.network.heldPackets);
        onProgress(Math.min(simulation.network.clock.now, variant.durationSeconds));
        await setImmediate();
        signal.throwIfAborted();
      }
      return simulation.trace;
    },
  };
}

export const simulator = createSimulator();
