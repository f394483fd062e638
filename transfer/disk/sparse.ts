/** Ways to write a file that leave holes where its content is zeros. */
import { punchHole } from '../../kernel/host/files.js';
import { readPadded, writeFully } from './block-io.js';

/** The usual block of a file system, and so the smallest hole. */
export const HOLE_BYTES = 4096;

const ZEROS = Buffer.alloc(64 * 1024);

export function isZero(bytes: Buffer, from = 0, to = bytes.length): boolean {
  if (bytes[from] || bytes[to - 1]) return false;
  for (let at = from; at < to; at += ZEROS.length) {
    const length = Math.min(ZEROS.length, to - at);
    if (bytes.compare(ZEROS, 0, length, at, at + length) !== 0) return false;
  }
  return true;
}

/**
 * Cuts a chunk that lies at `position` in its file at the file system's blocks, sorts each part by
 * `classify`, and gives `visit` each longest run of parts of one class.
 */
function visitRuns<Class>(
  chunk: Buffer,
  position: number,
  classify: (from: number, to: number) => Class,
  visit: (kind: Class, run: Buffer, runPosition: number) => void,
): void {
  let run: { kind: Class; from: number } | undefined;
  for (let from = 0, to; from < chunk.length; from = to) {
    to = Math.min(chunk.length, from + HOLE_BYTES - ((position + from) % HOLE_BYTES));
    const kind = classify(from, to);
    if (run?.kind === kind) continue;
    if (run) visit(run.kind, chunk.subarray(run.from, from), position + run.from);
    run = { kind, from };
  }
  if (run) visit(run.kind, chunk.subarray(run.from), position + run.from);
}

/** For a part of a file that was never written. The caller gives the file its length. */
export function writeSparse(fd: number, chunk: Buffer, position: number): void {
  visitRuns(
    chunk,
    position,
    (from, to) => isZero(chunk, from, to),
    (zero, run, at) => zero || writeFully(fd, run, at),
  );
}

/** Frees the blocks of a file that hold only zeros. `chunk` is what the file has at `position`. */
export function digHoles(fd: number, chunk: Buffer, position: number): void {
  visitRuns(
    chunk,
    position,
    (from, to) => to - from === HOLE_BYTES && isZero(chunk, from, to),
    (zero, run, at) => zero && punchHole(fd, at, run.length),
  );
}

/** Brings parts of a file or device up to date, and writes only the blocks that differ. */
export class DifferenceWriter {
  wroteAnything = false;
  private present = Buffer.alloc(0);

  constructor(private readonly fd: number) {}

  write(chunk: Buffer, position: number): void {
    if (this.present.length < chunk.length) this.present = Buffer.allocUnsafe(chunk.length);
    const { fd, present } = this;
    readPadded(fd, present.subarray(0, chunk.length), position);
    const classify = (from: number, to: number): 'same' | 'hole' | 'data' => {
      if (chunk.compare(present, from, to, from, to) === 0) return 'same';
      return to - from === HOLE_BYTES && isZero(chunk, from, to) ? 'hole' : 'data';
    };
    visitRuns(chunk, position, classify, (kind, run, at) => {
      if (kind === 'same') return;
      this.wroteAnything = true;
      if (kind === 'data' || !punchHole(fd, at, run.length)) writeFully(fd, run, at);
    });
  }
}
