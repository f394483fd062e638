import { sessionObserver } from './observer.js';

/** The first this many rounds count as early, and the last this many as late. */
const EDGE_ROUNDS = 20;

/**
 * How many of a session's receivers have measured their RTT, and how many more do so in a feedback
 * round: over all the rounds in which some had not, over the first of them, and over the last.
 */
export const rttKnown = sessionObserver(
  ['rtt-known', 'rtt-new-per-round', 'rtt-new-per-early-round', 'rtt-new-per-late-round'],
  ({ clock }, { members, sender, watchers, flow }) => {
    const count = (): number => [...members].filter((member) => member.haveRtt).length;
    /** The time and the count as each round began. */
    const points: [number, number][] = [[flow.startAt, 0]];
    let round = sender.rounds.count;
    watchers.push(() => {
      if (round === sender.rounds.count) return;
      round = sender.rounds.count;
      if (points[points.length - 1][1] < flow.receivers.length) points.push([clock.now, count()]);
    });
    const gain = (part: typeof points): number =>
      (part[part.length - 1][1] - part[0][1]) / (part.length - 1);

    return () => ({
      values: {
        'rtt-known': count() / members.size,
        'rtt-new-per-round': gain(points),
        'rtt-new-per-early-round': gain(points.slice(0, EDGE_ROUNDS + 1)),
        'rtt-new-per-late-round': gain(points.slice(-EDGE_ROUNDS - 1)),
      },
      plots: [
        {
          title: `Receivers of ${flow.name} that have measured their RTT`,
          xLabel: 'Time (s)',
          yLabel: 'Receivers',
          lines: [{ name: flow.name, points }],
        },
      ],
    });
  },
);
