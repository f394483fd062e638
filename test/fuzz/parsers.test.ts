import { expect, test } from 'vitest';
import { UsageError } from '../../config/errors.js';
import { seededRandom } from '../../math/random.js';
import { mutate } from './mutate.js';
import { PARSERS, type Parser } from './parsers.js';
import { SEED } from './seed.js';

const SECONDS = Number(process.env.TUFNET_FUZZ_SECONDS);
const CORPUS_SIZE = 2000;

function accepts({ read, write }: Parser, bytes: Buffer) {
  try {
    const value = read(bytes);
    if (value !== undefined && write) expect(read(write(value))).toEqual(value);
    return value !== undefined;
  } catch (cause) {
    if (cause instanceof UsageError) return false;
    throw new Error(`with the input ${bytes.toString('base64')} (base64)`, { cause });
  }
}

test.for(Object.keys(PARSERS))('%s are read or refused, whatever is done to them', (name) => {
  const parser = PARSERS[name];
  const random = seededRandom(SEED);
  const corpus = parser.samples.filter((bytes) => accepts(parser, bytes));
  expect(corpus).toHaveLength(parser.samples.length);
  let tried = 0;
  for (const end = performance.now() + SECONDS * 1000; performance.now() < end; tried++) {
    const bytes = mutate(corpus, random, parser.isText);
    // What is still accepted leads further from the samples than four changes do.
    if (accepts(parser, bytes)) {
      corpus[Math.min(corpus.length, parser.samples.length + (tried % CORPUS_SIZE))] = bytes;
    }
  }
  console.log(`${name}: ${tried} inputs`);
});
