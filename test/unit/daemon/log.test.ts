import { fstatSync } from 'node:fs';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { Log } from '../../../daemon/log.js';

let lines;
beforeEach(() => {
  lines = [];
  vi.useFakeTimers({ now: new Date('2030-01-02T03:04:05Z') });
  vi.stubEnv('JOURNAL_STREAM', '0:0');
  vi.spyOn(process.stderr, 'write').mockImplementation((text) => lines.push(text) > 0);
});
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});
const texts = () => lines.map((line) => line.replace(/^\S+ |\n$/g, ''));

it('starts each line with the time, and with the level unless it is info', () => {
  const log = new Log();
  log.always('info', 'ready');
  log.always('error', 'one\ntwo');
  expect(lines).toEqual([
    '2030-01-02T03:04:05.000Z ready\n',
    '2030-01-02T03:04:05.000Z error: one\n',
    '2030-01-02T03:04:05.000Z error: two\n',
  ]);
});

it('gives the journal a priority instead, on every line of a text', () => {
  const { dev, ino } = fstatSync(2, { bigint: true });
  vi.stubEnv('JOURNAL_STREAM', `${dev}:${ino}`);
  const log = new Log();
  log.always('info', 'ready\n<0>not an emergency');
  log.always('warning', 'careful');
  log.always('error', 'broken');
  expect(lines.join('')).toBe('<6>ready\n<6><0>not an emergency\n<4>careful\n<3>broken\n');
});

it('writes five lines a minute on a topic, and then says how many it left out', () => {
  const log = new Log();
  for (let i = 1; i <= 8; i++) log.limited('info', `eth1: ${i}`, 'eth1');
  log.limited('info', 'eth2');
  vi.advanceTimersByTime(59_000);
  log.limited('info', 'eth1: 9', 'eth1');
  vi.advanceTimersByTime(2000);
  log.limited('info', 'eth1: 10', 'eth1');
  log.limited('info', 'eth2');
  expect(texts()).toEqual([
    ...[1, 2, 3, 4, 5].map((i) => `eth1: ${i}`),
    'eth2',
    'eth1: 10 (and 4 more like it)',
    'eth2',
  ]);
});

it('keeps its limit when the wall clock steps', () => {
  const log = new Log();
  for (let hour = 0; hour < 8; hour++) {
    vi.setSystemTime(Date.now() + 3_600_000);
    log.limited('info', 'again');
  }
  expect(lines).toHaveLength(5);
});

it('forgets old topics rather than grow without bound', () => {
  const log = new Log();
  for (let i = 0; i < 5; i++) log.limited('info', 'first');
  for (let i = 0; i < 1024; i++) log.limited('info', `topic ${i}`);
  log.limited('info', 'first');
  expect(texts().at(-1)).toBe('first');
});

it('logs a condition when it starts or changes, and lists it until it ends', () => {
  const log = new Log();
  for (const text of ['down', 'down', 'missing']) log.condition('eth0', text);
  expect(log.warnings).toEqual({ eth0: 'missing' });
  log.condition('eth0', '');
  expect(log.warnings).toEqual({});
  expect(texts()).toEqual(['warning: down', 'warning: missing']);
});
