import { sessionObserver } from './observer.js';

/** The highest rate that a TFMCC sender reached in its first slow start, in Mbit/s, and when it ended. */
export const slowStart = sessionObserver(
  ['slow-start-peak-mbit', 'slow-start-seconds'],
  ({ clock }, { sender, watchers, flow }) => {
    let peak = 0;
    let seconds = NaN;
    watchers.push(() => {
      if (!Number.isNaN(seconds)) return;
      if (sender.slowStart) peak = Math.max(peak, sender.rate);
      else seconds = clock.now - flow.startAt;
    });
    return () => ({
      values: { 'slow-start-peak-mbit': peak / 1e6, 'slow-start-seconds': seconds },
    });
  },
);
