import fc from 'fast-check';
import { expect, it } from 'vitest';
import { layOut, MAX_LEAVES } from '../../../scenario/report/charts/topology-layout.js';

it('gives every node and link of any tree a place of its own, each link pointing right', () => {
  const joins = fc.array(fc.tuple(fc.nat(), fc.boolean()), {
    minLength: 1,
    maxLength: 40,
    size: 'max',
  });
  const check = (choices) => {
    const links = choices.map(([pick, outward], i) => {
      const ends = [`n${pick % (i + 1)}`, `n${i + 1}`];
      const [from, to] = outward ? ends : ends.reverse();
      return { from, to };
    });
    const places = layOut(links);
    const cells = places.flatMap(({ column, row, via }) => [
      `${column} ${row}`,
      ...(via ? [`${(column + via.parent.column) / 2} ${row}`] : []),
    ]);
    expect(new Set(cells).size).toBe(2 * links.length + 1);
    const columnOf = (name) => places.find(({ node }) => node === name).column;
    expect(links.every(({ from, to }) => columnOf(to) === columnOf(from) + 1)).toBe(true);
  };
  fc.assert(fc.property(joins, check));
});

it("sets a dumbbell's senders beside its receivers", () => {
  const hosts = [1, 2, 3].flatMap((i) => [
    { from: `s${i}`, to: 'left' },
    { from: 'right', to: `r${i}` },
  ]);
  const places = layOut([{ from: 'left', to: 'right' }, ...hosts]);
  expect(Math.max(...places.map(({ row }) => row))).toBe(2);
});

it('counts the hosts that it leaves out', () => {
  const places = layOut(Array.from({ length: 1000 }, (_, i) => ({ from: 'hub', to: `r${i}` })));
  expect([places.length, places[0].hidden]).toEqual([1 + MAX_LEAVES, 1000 - MAX_LEAVES]);
});
