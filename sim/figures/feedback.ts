import { mean } from '../../math/statistics.js';
import { sessionObserver } from './observer.js';

interface Round {
  number: number;
  startAt: number;
  /** Each receiver's own rate as the round began, by id, without the CLR. */
  rates: Map<number, number>;
  lowestRate: number;
  /** For each report, in order of arrival: its receiver's entry in `rates`. */
  reported: number[];
  firstReportRtts: number;
}

/**
 * The feedback rounds after `settle`, without the CLR's reports: how many reports came, how soon
 * the first did, and how far the reporters' rates lay above the lowest rate of any receiver.
 */
export const feedback = sessionObserver(
  [
    'reports-per-round',
    'most-reports-in-a-round',
    'first-report-rtts',
    'first-report-excess',
    'best-report-excess',
  ],
  ({ clock, variant }, { sender, members, watchers, flow }) => {
    const rounds: Round[] = [];
    let number = sender.rounds.round;

    watchers.push((report) => {
      if (number !== sender.rounds.round) {
        number = sender.rounds.round;
        if (clock.now < variant.settleSeconds) return;
        const others = [...members].filter((member) => !member.isClr);
        rounds.push({
          number,
          startAt: clock.now,
          rates: new Map(others.map(({ id, rate }) => [id, rate])),
          lowestRate: others.reduce((lowest, { rate }) => Math.min(lowest, rate), Infinity),
          reported: [],
          firstReportRtts: NaN,
        });
        // Late reports belong to the round before; those older still are not counted.
        rounds.at(-3)?.rates.clear();
      }
      const round = report && rounds.slice(-2).find((each) => each.number === report.round);
      const rate = report && !report.isClr ? round?.rates.get(report.receiver) : undefined;
      if (!round || rate === undefined || round.reported.push(rate) > 1) return;
      round.firstReportRtts = (clock.now - round.startAt) / sender.maxRttSeconds;
    });

    return () => {
      const whole = rounds.slice(0, -1);
      const counts = whole.map((round) => round.reported.length);
      const heard = whole.filter((round) => round.reported.length > 0);
      const excess = (pick: (rates: number[]) => number): number =>
        mean(heard.map(({ reported, lowestRate }) => pick(reported) / lowestRate - 1));
      return {
        values: {
          'reports-per-round': mean(counts),
          'most-reports-in-a-round':
            counts.length > 0 ? counts.reduce((a, b) => Math.max(a, b)) : NaN,
          'first-report-rtts': mean(heard.map((round) => round.firstReportRtts)),
          'first-report-excess': excess((rates) => rates[0]),
          'best-report-excess': excess((rates) => Math.min(...rates)),
        },
        plots: [
          {
            title: `Feedback to ${flow.name}, without the CLR's`,
            xLabel: 'Start of the round (s)',
            yLabel: 'Reports in the round',
            lines: [{ name: flow.name, points: whole.map((r, i) => [r.startAt, counts[i]]) }],
          },
        ],
      };
    };
  },
);
