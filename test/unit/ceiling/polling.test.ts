import fc from 'fast-check';
import { expect, it } from 'vitest';
import { MAX_CEILINGS } from '../../../ceiling/limits.js';
import { Pages } from '../../../ceiling/pages.js';
import { CeilingPoller } from '../../../ceiling/poller.js';
import { CeilingTable } from '../../../ceiling/table.js';
import { seededRandom } from '../../../math/random.js';
import { encodeCeilingMessage } from '../../../wire/neighbor/ceiling.js';

const ADDRESSES = { ipv4: (i) => 0xef000000 + i, ipv6: (i) => (0xff3en << 112n) + BigInt(i) };
const tableOf = (count, family = 'ipv4', tag = 100) =>
  Array.from({ length: count }, (_, i) => [ADDRESSES[family](i), tag + i, 0x0a000001]);

class Polling {
  random = seededRandom(1);
  poller = new CeilingPoller(() => Math.floor(this.random() * 2 ** 32));
  ticks = 0;

  constructor(table) {
    this.pages = new Pages(table);
  }

  get now() {
    return this.ticks / 10;
  }

  ask(sentBytes = 0) {
    this.ticks++;
    return this.poller.tick(this.now, 0.1, sentBytes).map((request) => this.pages.answer(request));
  }

  run(ticks, { sentBytes = 0, lossRatio = 0 } = {}) {
    for (let i = 0; i < ticks; i++) {
      const reports = this.ask(sentBytes).filter(() => this.random() >= lossRatio);
      for (const report of reports) this.poller.onReport(report, this.now);
    }
    return this.poller.ceilings;
  }
}

it.each(['ipv4', 'ipv6'])('copies a full %s table, and each change in half a second', (family) => {
  const polling = new Polling(tableOf(MAX_CEILINGS, family));
  expect(polling.run(7)).toEqual(new CeilingTable(tableOf(MAX_CEILINGS, family)));
  const changed = tableOf(MAX_CEILINGS, family, 200);
  polling.pages = new Pages(changed);
  expect(polling.run(5)).toEqual(new CeilingTable(changed));
});

it('copies a full table in each interval on a link that can spare the bytes', () => {
  const polling = new Polling(tableOf(MAX_CEILINGS));
  polling.run(1);
  expect(polling.run(1, { sentBytes: 6e6 }).size).toBe(MAX_CEILINGS);
});

it('drops at once what is no longer reported, and within 1.3 s what is not renewed', () => {
  const polling = new Polling(tableOf(500));
  polling.run(10);
  polling.pages = new Pages(tableOf(3));
  expect(polling.run(4)).toEqual(new CeilingTable(tableOf(3)));
  expect(polling.run(10, { lossRatio: 1 }).size).toBe(3);
  expect(polling.run(3, { lossRatio: 1 }).size).toBe(0);
});

it('holds its ceilings without a gap while a third of the reports are lost', () => {
  const polling = new Polling(tableOf(20));
  polling.run(3);
  for (let i = 0; i < 300; i++) expect(polling.run(1, { lossRatio: 1 / 3 }).size).toBe(20);
});

it('takes no report that is forged, replayed, or overtaken by a later one', () => {
  const polling = new Polling(tableOf(1));
  const [[older], [newer]] = [polling.ask(), polling.ask()];
  const takes = (report) => polling.poller.onReport(report, polling.now);
  const forged = ['id', 'secret', 'page'].map((key) => ({ ...newer, [key]: newer[key] + 1 }));
  expect([...forged, newer, newer, older].map(takes)).toEqual([0, 0, 0, 1, 0, 0].map(Boolean));
});

it('asks for a bounded number of pages, however many a neighbour claims', () => {
  const polling = new Polling([]);
  polling.poller.onReport({ ...polling.ask()[0], pages: 65_535 }, polling.now);
  expect(polling.ask(1e12)).toHaveLength(84);
});

it('never answers with more bytes than were sent', () => {
  const pages = new Pages([...tableOf(200), ...tableOf(200, 'ipv6')]);
  fc.assert(
    fc.property(fc.nat(8), fc.integer({ min: 24, max: 1200 }), (page, bytes) => {
      const report = pages.answer({
        type: 'request',
        id: 1,
        secret: 2,
        page,
        bytes,
        bySource: true,
      });
      expect(encodeCeilingMessage(report).length).toBeLessThanOrEqual(bytes);
    }),
  );
});
