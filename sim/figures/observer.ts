import type { Figure, Plot } from '../../scenario/results/trace.js';
import type { SimNetwork } from '../net/network.js';
import type { Source } from '../traffic/source.js';
import { TfmccSession } from '../traffic/tfmcc.js';

export interface ObservedFigures {
  figures: Figure[];
  plots: Plot[];
}

/** Measures what only a simulator can see. It never changes the run. */
export interface Observer {
  readonly names: readonly string[];
  /** Starts watching; the function returned is called once the run is over. */
  watch(network: SimNetwork, sources: Source[]): () => ObservedFigures;
}

export function combine(parts: (() => ObservedFigures)[]): () => ObservedFigures {
  return () => {
    const all = parts.map((part) => part());
    return {
      figures: all.flatMap((part) => part.figures),
      plots: all.flatMap((part) => part.plots),
    };
  };
}

/** An observer of each TFMCC flow by itself. `finish` gives one value for each name. */
export function sessionObserver<Name extends string>(
  names: readonly Name[],
  watch: (
    network: SimNetwork,
    session: TfmccSession,
  ) => () => { values: Record<Name, number>; plots?: Plot[] },
): Observer {
  const watchOne = (network: SimNetwork, session: TfmccSession): (() => ObservedFigures) => {
    const finish = watch(network, session);
    return () => {
      const { values, plots = [] } = finish();
      const flow = session.flow.name;
      return { figures: names.map((name) => ({ name, value: values[name], flow })), plots };
    };
  };
  return {
    names,
    watch: (network, sources) =>
      combine(sources.filter((s) => s instanceof TfmccSession).map((s) => watchOne(network, s))),
  };
}
