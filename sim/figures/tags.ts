import type { Link } from '../../scenario/model.js';
import { rateOfTag } from '../../wire/tag/units.js';
import type { SimNetwork } from '../net/network.js';
import { combine, type ObservedFigures, type Observer } from './observer.js';

/** Tags are counted in bins of a twentieth of the mean threshold, up to one and a half times it. */
const BINS_PER_K = 20;
const BINS = 30;
/** K itself moves, so the bins within this many of its mean count as neither below nor above. */
const EDGE_BINS = 4;
const MAX_TAGS = 10_000_000;

function watchLink(network: SimNetwork, link: Link): () => ObservedFigures {
  const { clock, variant } = network;
  const port = network.portsOf(link).forward;
  const tags: number[] = [];
  let sumOfK = 0;
  clock.at(variant.settleSeconds, () => {
    port.tap = ({ tag }) => {
      if (tag < 0 || tags.length >= MAX_TAGS) return;
      tags.push(tag);
      sumOfK += port.filter?.k ?? NaN;
    };
  });

  return () => {
    const binWidth = sumOfK / tags.length / BINS_PER_K;
    const shares = new Array<number>(BINS).fill(0);
    for (const tag of tags)
      shares[Math.min(BINS - 1, Math.floor(tag / binWidth))] += 1 / tags.length;
    const sum = (part: number[]): number => part.reduce((a, b) => a + b, 0);
    const below = shares.slice(0, BINS_PER_K - EDGE_BINS);
    const level = sum(below) / below.length;
    const unevenness = Math.max(...below.map((share) => Math.abs(share / level - 1)));
    const above = sum(shares.slice(BINS_PER_K + EDGE_BINS));
    const mbit = (bin: number): number => rateOfTag((bin + 0.5) * binWidth, variant.b0) / 1e6;
    return {
      figures: [
        { name: 'tag-unevenness', value: unevenness, link: link.name },
        { name: 'tags-above-threshold', value: tags.length > 0 ? above : NaN, link: link.name },
      ],
      plots: [
        {
          title: `Tags on ${link.name}`,
          xLabel: 'Tag, as the rate it stands for (Mbit/s)',
          yLabel: 'Packets in the bin (%)',
          lines: [
            { name: link.name, points: shares.map((share, bin) => [mbit(bin), 100 * share]) },
          ],
        },
      ],
    };
  };
}

/** The distribution of the tags that crossed each filtered link after `settle`. */
export const tags: Observer = {
  names: ['tag-unevenness', 'tags-above-threshold'],
  watch: (network) =>
    combine(
      network.variant.links
        .filter((link) => network.variant.tuf && link.filter)
        .map((link) => watchLink(network, link)),
    ),
};
