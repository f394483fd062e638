const EDGE_BYTES = [0, 1, 2, 4, 8, 0x7f, 0x80, 0xfe, 0xff];
const WORDS = [
  ...['-1', '0', '1e309', '.nan', '0x10', '9'.repeat(20), '~', '""', '[]', '{}', '[[', '::', '%'],
  ...['&a ', '*a', '<<: ', '!!binary ', '? ', '- ', '\n', '\n  ', '\t', '$(', '$x', '__proto__'],
];

/** One to four changes, of the kinds that find wrong lengths and unchecked ranges. */
export function mutate(corpus: Buffer[], random: () => number, isText: boolean): Buffer {
  const below = (limit) => Math.floor(random() * limit);
  const pick = (list) => list[below(list.length)];
  let bytes = pick(corpus);
  const splice = (at, length, inserted = Buffer.alloc(0)) =>
    Buffer.concat([bytes.subarray(0, at), inserted, bytes.subarray(at + length)]);
  const piece = (from = pick(corpus), start = below(from.length)) =>
    from.subarray(start, start + below(64));
  const changes = [
    (at) => splice(at, 1, Buffer.of(bytes[at] ^ (1 << below(8)))),
    (at) => splice(at, 1 + below(8)),
    (at) => splice(at, below(8), piece()),
    (at) => bytes.subarray(0, at),
    isText
      ? (at) => splice(at, below(6), Buffer.from(pick(WORDS)))
      : (at, length = pick([1, 1, 2, 4, 8])) =>
          splice(at, length, Buffer.alloc(length, pick(EDGE_BYTES))),
  ];
  for (let left = 1 + below(below(5)); left > 0; left--) {
    // Lengths and types come first in a packet.
    bytes = pick(changes)(below(isText || random() < 0.5 ? bytes.length : 64));
  }
  return bytes;
}
