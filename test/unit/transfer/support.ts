import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

export const bytesOf = (length) =>
  createHash('shake128', { outputLength: length }).update(String(length)).digest();

export const sha256Of = (bytes) => createHash('sha256').update(bytes).digest();

export function scratchDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'tufnet-transfer-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}
