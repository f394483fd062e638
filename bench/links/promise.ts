import { sum } from '../../math/statistics.js';
import { generateLink } from './generate.js';
import type { LinkCase } from './link-case.js';
import { harmOf, lossOf, shareOf } from './twins.js';

export interface Judgement {
  link: LinkCase;
  /** The modest flow's loss with the filter, less its loss without. */
  harm: number;
  /** Two standard deviations of that difference, were both runs to lose packets at random. */
  chance: number;
  /** Rate ÷ share, where floods meet TCP that they can see, on a link that loses nothing itself. */
  shares?: { flood: number; tcp: number };
}

/** Runs one generated link beside its twin. */
export async function judge(seed: number): Promise<Judgement> {
  const link = generateLink(seed);
  const { harm, run, twin } = await harmOf(link, { seed });
  const bits = sum(twin.trace.flows[0].sent) * twin.variant.sampleSeconds;
  const packets = bits / 8 / twin.variant.flows[0].payloadBytes[0];
  const loss = Math.max(0, lossOf(twin, 'modest'));
  const chance = 2 * Math.sqrt((2 * loss * (1 - loss)) / packets);
  const shares = { flood: shareOf(run, 'flood'), tcp: shareOf(run, 'bulk') };
  const isPlain =
    !link.lossPercent && !link.reverseLossPercent && link.flows.every(({ to }) => !to);
  return {
    link,
    harm,
    chance,
    shares: isPlain && shares.flood + shares.tcp > 0 ? shares : undefined,
  };
}
