import { isAlias, isMap, isNode, isScalar, isSeq, visit } from 'yaml';
import type { Document, Pair } from 'yaml';
import type { z } from 'zod';
import { nearest } from '../nearest.js';
import { keyPaths } from './schema-keys.js';
import type { Problem } from './limits.js';

export const MAX_PROBLEMS = 20;

/**
 * The library's messages use the terms of the YAML specification. These say what was likely
 * mistyped.
 */
const SLIPS: [line: RegExp, advice: string][] = [
  [/^[- ]*\w+:[^\s:]/, 'put a space after the colon'],
  [/^ *-\w/, 'put a space after the dash'],
  [/: +\[[^\]]*$/, 'close the bracket'],
  [/^[- ]*\w+ *=/, 'write "key: value"'],
  [/: +\[[\d:a-f]*\]:/i, 'put an address in brackets in quotes'],
];
const INDENTATION = ['BAD_INDENT', 'BLOCK_AS_IMPLICIT_KEY', 'MULTILINE_IMPLICIT_KEY'];

/** Only the first syntax error is reported, since most later ones follow from it. */
export function syntaxProblem(document: Document, text: string): Problem | undefined {
  if (document.errors.length === 0) return undefined;
  const [{ pos, code, message }] = document.errors;
  // An unclosed bracket or quote is noticed only at the end of the file, perhaps after empty lines.
  const offset = Math.min(pos[0], text.trimEnd().length);
  if (code === 'MULTIPLE_DOCS') return { offset, text: 'only one YAML document is allowed' };
  const line = text.slice(text.slice(0, offset).lastIndexOf('\n') + 1).split('\n', 1)[0];
  const advice =
    SLIPS.find(([slip]) => slip.test(line.slice(0, 200)))?.[1] ??
    (INDENTATION.includes(code) && 'check the colons and indentation of this line and the next');
  return { offset, text: `${message}, in ${quote(line.trim())}${advice ? `; ${advice}` : ''}` };
}

/** Repeated keys, and text in a legacy code page. */
export function scalarProblems(document: Document): Problem[] {
  const problems: Problem[] = [];
  visit(document, {
    Map(_, { items }) {
      const seen = new Set<string>();
      for (const { key } of items) {
        if (!isScalar(key) || key.source === undefined) continue;
        if (seen.has(key.source)) {
          const text = `${nameOf([key.source])}: given twice; allowed: each key once in a section`;
          problems.push({ offset: key.range?.[0] ?? 0, text });
        }
        seen.add(key.source);
      }
    },
    Scalar(_, { value, range }) {
      if (typeof value !== 'string' || !value.includes('\uFFFD')) return;
      problems.push({ offset: range?.[0] ?? 0, text: `${quote(value)} is not UTF-8; save it so` });
    },
  });
  return problems;
}

export function describeIssue(
  issue: z.core.$ZodIssue,
  document: Document,
  schema: z.ZodType,
): Problem[] {
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key, index) => {
      // Any further problems are counted, and not described.
      if (index >= MAX_PROBLEMS) return { offset: Infinity, text: '' };
      const path = [...issue.path, key];
      const hint = hintFor(key, issue.message.split(', '), schema);
      const text = `${nameOf(path)}: unknown key${hint}; allowed: ${issue.message}`;
      return { offset: locate(document, path).offset, text };
    });
  }
  const { offset, found } = locate(document, issue.path);
  return [{ offset, text: `${nameOf(issue.path)}: ${found}; ${issue.message}` }];
}

/** An unknown key is misspelt, or a known one that is misplaced or wrongly indented. */
function hintFor(key: string, allowed: string[], schema: z.ZodType): string {
  const homes = keyPaths(schema)
    .filter((path) => path.at(-1) === key)
    .map((path) =>
      path.length > 1 ? `under "${path.slice(0, -1).join('.')}"` : 'at the top level',
    );
  const guess = nearest(key, allowed);
  const hints = [
    guess && `did you mean "${guess}"?`,
    homes.length > 0 && `"${key}" belongs ${homes.join(' or ')}`,
  ].filter(Boolean);
  return hints.length > 0 ? ` (${hints.join(' ')})` : '';
}

/** Looks in merged sections (`<<`) too. */
function pairOf(node: unknown, name: PropertyKey, document: Document): Pair | undefined {
  if (isAlias(node)) return pairOf(node.resolve(document), name, document);
  if (isSeq(node)) return node.items.map((item) => pairOf(item, name, document)).find(Boolean);
  if (!isMap(node)) return undefined;
  const named = (wanted: PropertyKey): Pair | undefined =>
    node.items.find(({ key }) => isScalar(key) && key.source === wanted);
  return named(name) ?? pairOf(named('<<')?.value, name, document);
}

/** Where the path leads in the file, or its deepest part that exists, and what stands there. */
function locate(document: Document, path: PropertyKey[]): { offset: number; found: string } {
  let node: unknown = document.contents;
  let offset = isNode(node) ? (node.range?.[0] ?? 0) : 0;
  for (const step of path) {
    let marker: unknown;
    if (isSeq(node)) {
      marker = node = node.items[Number(step)];
    } else if (typeof step === 'number') {
      continue; // One value given where a list may stand.
    } else {
      const pair = pairOf(node, step, document);
      [marker, node] = [pair?.key, pair?.value];
    }
    if (!isNode(marker)) return { offset, found: 'missing' };
    offset = marker.range?.[0] ?? offset;
    if (isAlias(node)) node = node.resolve(document);
  }
  if (isMap(node)) return { offset, found: 'found a section' };
  if (isSeq(node)) return { offset, found: `found a list of ${node.items.length}` };
  const source = isScalar(node) ? (node.source ?? '') : '';
  return { offset, found: source === '' ? 'found nothing' : `found ${quote(source)}` };
}

function nameOf(path: PropertyKey[]): string {
  const name = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  return quote(name.join('').replace(/^\./, '') || 'top level').slice(1, -1);
}

function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}
