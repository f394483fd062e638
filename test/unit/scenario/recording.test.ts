import { describe, expect, test } from 'vitest';
import { shaperChanges } from '../../../lab/network/recorded-rates.js';
import { parseScenario, readScenario } from '../../../scenario/format/load.js';
import { parseRecording } from '../../../scenario/recording/read.js';
import { runScenario } from '../../../scenario/run.js';
import { simulator } from '../../../sim/runner.js';
import { scratchFiles } from '../../support/scratch.js';

const { write } = scratchFiles();
const stepsOf = (text, seconds = 100) =>
  parseRecording(text)
    .stepsUntil(seconds)
    .map(({ atSeconds, bitsPerSecond }) => [atSeconds, bitsPerSecond]);

describe('a table of times and rates', () => {
  test.each([
    ['0,1500000\n0.5,0\n2,250000'],
    ['time,rate\n0s,1.5mbit\n500ms,0\n2s,250 kbit/s\n'],
    ['Drive test\n\nTime (ms),Rate (Mbps),,\n0,1.5,,\n,,,\n500,0,,\n2000,0.25,,\nAverage,0.58,,'],
    ['sep=;\nZeit [s];Rate [kbit/s]\n0;1.500\n0,5;0\n2;250'],
    ['"time","rate"\n"0","1,500,000"\n"0.5","0"\n"2","250,000"'],
    ['time,rate\nms,[Mbit/s]\n0,1.5\n500,0\n2000,0.25'],
    ['time_s\trate_kbps\n10\t1500\n10.5\t0\n12\t250'],
    ['# time (ms) rate (kB/s)\n0   187.5\n# a tunnel\n500 0\n2000 31.25'],
    ['0 1500 kbit/s\n0.5 0 kbit/s\n2 250 kbit/s'],
    ['row,capacity_bits_per_second,timeMs\n1,1.5E+06,0\n2,0,500\n3,2.5e5,2000'],
    ['time,rate,unit\n00:59:59.5,1.5,Mbit/s\n01:00:00,0,Mbit/s\n01:00:01.5,250,kbit/s'],
    ['time,Mbit/s\n2024-12-31 23:59:59,1.5\n2024-12-31 23:59:59.5,0\n2025-01-01T00:00:01Z,0.25'],
  ])('%j is read', (text) => {
    expect(stepsOf(text)).toEqual([
      [0, 1.5e6],
      [0.5, 0],
      [2, 250_000],
    ]);
  });

  test.each([
    ['', /expected rows of a time and a rate/],
    ['time,rate\n0,5\n1,12', /highest rate would be 12 bit\/s; name the unit/],
    ['time,rate (Mb)\n0,5', /line 2.*bits or bytes/],
    ['0,1mbit\n1,\n2,1mbit', /line 2: the rate is ""; write 0 for an outage/],
    ['0,1mbit\n1,-2mbit', /line 2: the rate is "-2mbit"/],
    ['0,1mbit\n2,2mbit\n1,3mbit', /line 3 is earlier/],
    ['time,rate\n0,90000\n1,1,500,000', /line 3 has too many cells/],
    ['time;rate (kbit/s)\n0;1.500\n1;2.500', /line 2.*decimal one or separate thousands/],
    ['time,up rate,down rate\n0,1mbit,2mbit', /3 columns of figures/],
    ['time,rate\nn/a,1mbit\n1,2mbit', /line 2: the time is "n\/a"/],
    ['0,1mbit\n#REF!,2mbit', /line 2: the time is "#REF!"/],
    ['0,0\n1,0', /all its rates are 0/],
    ['5\n3\n', /line 2: 3 ms is earlier/],
    ['5\n6.5\n', /line 2: found "6.5"/],
    ['0\n0\n', /above 0 ms/],
  ])('%j is refused', (text, message) => {
    expect(() => parseRecording(text)).toThrow(message);
  });
});

test("Mahimahi's format gives one full packet a line, and repeats", () => {
  expect(stepsOf('1\n')).toEqual([[0, 12e6]]);
  expect(stepsOf('10\n10\n20\n100\n', 0.14)).toEqual([
    [0, 1.8e6],
    [0.02, 0],
    [0.08, 6e5],
    [0.1, 1.8e6],
    [0.12, 0],
  ]);
});

function scenarioWith(recording, duration, flow = '4mbit', link = '') {
  write('link.txt', recording);
  const text = `version: 1
tuf: false
duration: ${duration}
settle: 0s
sample: 1s
links: [{ from: s, to: r, trace: link.txt, ${link} }]
flows: [{ name: flood, from: s, to: r, rate: ${flow} }]`;
  return readScenario(write('recorded.yaml', text));
}
const table = (count, rateOf) =>
  Array.from({ length: count }, (_, i) => `${(i / 10).toFixed(1)},${rateOf(i)}`).join('\n');

test('a simulated link carries what was recorded, and nothing in an outage', async () => {
  const recording = table(60, (i) => (i >= 20 && i < 40 ? 0 : [5e5, 15e5][i % 2]));
  const { runs } = await runScenario(scenarioWith(recording, '6s'), simulator);
  const [{ rate, share, shareRatio }] = runs[0].receivers;
  expect(share).toEqual([1e6, 1e6, 0, 0, 1e6, 1e6].map((value) => expect.closeTo(value, 3)));
  expect(rate.slice(2, 4)).toEqual([0, 0]);
  expect(shareRatio).toBeCloseTo(1, 1.7);
  // The queue has to outlast the outage, and does not read as endless.
  expect(runs[0].trace.links[0].queueDelaySeconds[2]).toBeCloseTo(1.56, 1);
});

test('an hour in steps of 100 ms runs', async () => {
  const recording = table(36_000, (i) => 10_000 + 1000 * (i % 21));
  const { runs } = await runScenario(scenarioWith(recording, '1h', '40kbit'), simulator);
  expect(runs[0].receivers[0].bitsPerSecond).toBeCloseTo(20_000, -2);
});

test('a missing file, or a rate beside a trace, is refused at its line', () => {
  expect(() => scenarioWith('1', '5s', '1mbit', 'rate: 1mbit')).toThrow(/:6:.*gives the rate/);
  const text = `version: 1\nduration: 5s\nlinks: [{ from: s, to: r, trace: nowhere.csv }]`;
  expect(() => parseScenario(text, 'a.yaml')).toThrow(/:3:.*nowhere.csv: cannot be read/);
});

test.each([30e3, 500e3, 20e6])(
  "the lab's shaper is paid its refilled buckets out of a rate of %d bit/s",
  (rate) => {
    const recording = table(100, (i) => rate * [0.5, 1.5][i % 2]);
    const changes = shaperChanges(scenarioWith(recording, '10s').variants[0].links[0], 10);
    const bytes = changes.reduce((total, { atSeconds, bitsPerSecond, burstBytes }, i) => {
      const seconds = (changes[i + 1]?.atSeconds ?? 10) - atSeconds;
      return total + burstBytes - 750 + (bitsPerSecond * seconds) / 8;
    }, 0);
    expect((8 * bytes) / 10 / rate).toBeCloseTo(1, 1);
  },
);
