import { LadderCutter, type LadderPiece } from '../../video/cut/ladder-cutter.js';
import { Screen } from '../../video/splice/screen.js';

/** Cuts whole transport streams, lowest first, into pieces. */
export function cutAll(
  streams: Buffer[],
  warn: (message: string) => void = () => {},
): LadderPiece[] {
  const inputs = streams.map((_, index) => ({ name: `${index}.ts`, kind: 'file' as const }));
  const cutter = new LadderCutter(inputs, warn);
  streams.forEach((stream, index) => {
    cutter.write(index, stream, 0);
    cutter.end(index, 0);
  });
  const pieces: LadderPiece[] = [];
  for (let piece = cutter.take(0); piece; piece = cutter.take(0)) pieces.push(piece);
  return pieces;
}

/** A viewer's output if it shows these renditions in turn, from 1. With 0, a piece is lost. */
export function spliceAll(pieces: LadderPiece[], pattern: number[]): Buffer {
  const screen = new Screen();
  let endAt = 0;
  const chunks = pieces.flatMap(({ seconds, renditions }, number) => {
    const rendition = pattern[number % pattern.length] - 1;
    // Splicing changes the bytes that it is given.
    const [bytes, lowest] = [rendition, 0].map((j) => renditions[j] && Buffer.from(renditions[j]));
    const shown = bytes && { rendition, bytes, wasRepaired: false };
    return screen.show({ number, seconds, endAt: (endAt += seconds), shown, lowest, unheard: 0 });
  });
  return Buffer.concat(chunks.map(({ bytes }) => bytes));
}
