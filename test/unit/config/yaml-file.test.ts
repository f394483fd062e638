import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { UsageError } from '../../../config/errors.js';
import { choice, decimal, duration, flag, integer, rate } from '../../../config/fields.js';
import { MAX_YAML_BYTES, parseYaml, readYamlFile } from '../../../config/yaml/file.js';
import { scratchFiles } from '../../support/scratch.js';

const { write } = scratchFiles();
const entry = z.strictObject({
  interface: z.string(),
  neighbor: z.string().optional(),
  strategy: choice(['aimd', 'static']).optional(),
  rate: rate(1000, 1e9).optional(),
  interval: duration(0.01, 10).optional(),
  port: integer(1, 65_535).optional(),
  b: decimal(1, 16).optional(),
  damped: flag().optional(),
});
const schema = z.strictObject({ filter: z.array(entry).max(3).default([]) });
const START = 'filter:\n  - interface: eth1\n';

function refusal(text) {
  try {
    parseYaml(text, 'a.yaml', schema);
  } catch (error) {
    if (error instanceof UsageError) return error.message;
    throw error;
  }
}

describe('an error gives file, line, key, the value found and what is allowed', () => {
  it.each([
    ['strategy: fast', 'strategy: found "fast"; allowed: aimd, static'],
    ['rate: 5gbit', 'rate: found "5gbit"; allowed: 1 kbit/s to 1 Gbit/s'],
    ['interval: 1ms', 'interval: found "1ms"; allowed: 10 ms to 10 s'],
    ['port: 1.5', 'port: found "1.5"; allowed: a whole number from 1 to 65535'],
    ['port:', 'port: found nothing; allowed: a whole number from 1 to 65535'],
    ['port: [1, 2]', 'port: found a list of 2; allowed: a whole number from 1 to 65535'],
    ['b: .inf', 'b: found ".inf"; allowed: a number from 1 to 16'],
    ['b: {a: 1}', 'b: found a section; allowed: a number from 1 to 16'],
    ['damped: maybe', 'damped: found "maybe"; allowed: true, false, yes, no, on, off'],
    ['damped: [yes]', 'damped: found a list of 1; allowed: true, false, yes, no, on, off'],
    ['strategy: "\\e[2J"', 'strategy: found "\\u001b[2J"; allowed: aimd, static'],
  ])('for %s', (line, expected) => {
    expect(refusal(`${START}    ${line}\n`)).toBe(`a.yaml:3: filter[0].${expected}`);
  });

  it.each([
    ['filter:\n  - port: 1', /^a.yaml:2: filter\[0\].interface: missing/],
    ['filter:\n  interface: eth1', /^a.yaml:1: filter: found a section; expected a list/],
    ['- a', /^a.yaml:1: top level: found a list of 1; expected a section/],
    [`${START}    port: 1\n    port: 2`, /^a.yaml:4: port: given twice/],
    [`${START}    port:1\n    b: 2`, /^a.yaml:3: .*"port:1"; put a space after the colon$/],
    [`${START}      port: 1`, /^a.yaml:2: .*indentation of this line and the next$/],
    [`${START}    port = 1`, /^a.yaml:3: .*write "key: value"$/],
    [`${START}port: 1`, /^a.yaml:3: port: unknown key \("port" belongs under "filter"\)/],
    [`${START}    <<:\n      port: 0`, /^a.yaml:4: filter\[0\].port: found "0"/],
    [`${START}\tport: 1`, /^a.yaml:3: Tabs .*"port: 1"$/],
    [`${START}---\n${START}`, /^a.yaml:3: only one YAML document/],
    [`${START}    port: *none`, /^a.yaml:3: an alias needs its anchor/],
    ['filter: &a [*a]', /^a.yaml:1: an alias may not contain itself/],
  ])('for %j', (text, expected) => {
    expect(refusal(text)).toMatch(expected);
  });

  it('for each mistake, in order, up to twenty', () => {
    const keys = Array.from({ length: 50 }, (_, i) => `    key${i}: 1\n`).join('');
    const lines = refusal(`${START}    port: 0\n${keys}`).split('\n');
    expect(lines.slice(0, 20).map((line) => Number(line.split(':')[1]))).toEqual(
      Array.from({ length: 20 }, (_, i) => i + 3),
    );
    expect(lines.slice(20)).toEqual(['and 31 more']);
  });
});

it.each([
  ['neighbour', ' (did you mean "neighbor"?)'],
  ['stratgey', ' (did you mean "strategy"?)'],
  ['RATE', ' (did you mean "rate"?)'],
  ['prot', ' (did you mean "port"?)'],
  ['x', ''],
  ['colour', ''],
  ['__proto__', ''],
])('suggests the nearest key for %s, if one is near', (key, hint) => {
  expect(refusal(`${START}    ${key}: 1`)).toBe(
    `a.yaml:3: filter[0].${key}: unknown key${hint}; ` +
      'allowed: interface, neighbor, strategy, rate, interval, port, b, damped',
  );
});

describe('a file reads as a clean one does', () => {
  const text = `# Zürich\n${START}    strategy: static # café\n    rate: 2 Mbit/s\n    damped: no\n`;
  const utf16 = (content) => Buffer.from(content, 'utf16le');
  const SAVED = [
    ['a BOM', (clean) => `\uFEFF${clean}`],
    ['CRLF', (clean) => clean.replaceAll('\n', '\r\n')],
    ['CR', (clean) => clean.replaceAll('\n', '\r')],
    ['UTF-16LE and CRLF', (clean) => utf16(`\uFEFF${clean.replaceAll('\n', '\r\n')}`)],
    ['UTF-16BE', (clean) => utf16(`\uFEFF${clean}`).swap16()],
    ['UTF-16LE without a BOM', utf16],
    ['UTF-16BE without a BOM', (clean) => utf16(clean).swap16()],
    ['Latin-1 comments', (clean) => Buffer.from(clean, 'latin1')],
    ['no-break spaces from a web page', (clean) => clean.replaceAll(' ', '\u00a0')],
    ['capitals in values', (clean) => clean.replace(/static|bit\/s|no/g, (s) => s.toUpperCase())],
  ];

  it.each(SAVED)('with %s, line numbers too', (_, save) => {
    expect(readYamlFile(write('a.yaml', save(text)), schema)).toEqual({
      filter: [{ interface: 'eth1', strategy: 'static', rate: 2e6, damped: false }],
    });
    const wrong = write('a.yaml', save(`${text}    port: 0`));
    expect(() => readYamlFile(wrong, schema)).toThrow('a.yaml:7: filter[0].port');
  });

  it('but a legacy code page in a value is refused, since it could be any of several', () => {
    const path = write('a.yaml', Buffer.from('filter:\n  - interface: café', 'latin1'));
    expect(() => readYamlFile(path, schema)).toThrow(/a.yaml:2: .* is not UTF-8/);
  });
});

it('takes an empty file, anchors and merges', () => {
  expect(parseYaml('# nothing\n', 'a.yaml', schema)).toEqual({ filter: [] });
  const text = 'filter:\n  - &a {interface: eth1, port: 5}\n  - {<<: *a, interface: eth2}';
  expect(parseYaml(text, 'a.yaml', schema).filter[1]).toEqual({ interface: 'eth2', port: 5 });
});

describe('a file built to exhaust the reader is refused', () => {
  const bomb = (wrap) =>
    Array.from({ length: 30 }, (_, level) => {
      const aliases = Array(9).fill(`*a${level - 1}`);
      return `a${level}: &a${level} ${level ? wrap(aliases.join(',')) : '{x: 1}'}`;
    }).join('\n');
  const nest = (inner) => `${'['.repeat(40)}${inner}${']'.repeat(40)}`;

  it.each([
    ['aliases', bomb((aliases) => `[${aliases}]`), 'aliases expand too far'],
    ['empty aliases', bomb((aliases) => `[${aliases}]`).replace('{x: 1}', '[]'), 'expand too far'],
    ['merges', bomb((aliases) => `{<<: [${aliases}]}`), 'aliases expand too far'],
    ['empty merges', bomb((aliases) => `{<<: [${aliases}]}`).replace('x: 1', ''), 'too far'],
    ['nesting', '['.repeat(MAX_YAML_BYTES), 'nested too deeply'],
    ['nested sections', '{'.repeat(MAX_YAML_BYTES), 'a.yaml:1: nested too deeply'],
    ['nested aliases', `a: &a ${nest('')}\nb: ${nest('*a')}`, 'a.yaml:2: nested too deeply'],
    ['a long number', `${START}    b: ${'1'.repeat(65_000)}x`, 'allowed: a number from 1 to 16'],
    ['size', '#'.repeat(MAX_YAML_BYTES + 1), 'larger than the limit of 65536 bytes'],
    ['binary data', Buffer.from('7f454c4602010100', 'hex'), 'not text'],
  ])('by %s', (_, content, message) => {
    expect(() => readYamlFile(write('a.yaml', content), schema)).toThrow(message);
  });
});

it('makes of any text a value or a usage error that names the file', () => {
  const pieces = [...'[]{},"\'#|>?\t', '\n', '\n    ', ': ', '- ', '&a ', '*a ', '<<: ', '!!set '];
  const words = ['damped', 'rate', 'toString', '1', '~', '!!binary ', '%YAML 1.1\n---\n'];
  const soup = fc.string({ unit: fc.constantFrom(...pieces, ...words), maxLength: 12 });
  const values = fc.jsonValue().map((value) => `    damped: ${JSON.stringify(value)}`);
  const texts = fc.oneof(fc.string({ unit: 'binary' }), soup, values);
  fc.assert(
    fc.property(fc.constantFrom('', START), texts, (start, text) => {
      expect(refusal(start + text) ?? 'a.yaml:').toMatch(/^a\.yaml:/);
    }),
    { numRuns: 1000, examples: [[START, '    damped: {toString: 1}']] },
  );
});
