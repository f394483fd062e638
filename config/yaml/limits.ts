import { isAlias, isCollection, isNode, isPair, Lexer, Parser } from 'yaml';
import type { Document } from 'yaml';

const MAX_DEPTH = 64;
const MAX_ALIASES = 1000;
const MAX_EXPANDED_VALUES = 100_000;

const TOO_DEEP = `nested too deeply (the limit is ${MAX_DEPTH} levels)`;

export interface Problem {
  offset: number;
  text: string;
}

/**
 * Checks the nesting before the library builds a document, which it does by recursion. A stack
 * overflow cannot simply be caught: when it strikes while V8 compiles a regular expression, the process aborts.
 */
export function nestingProblem(text: string): Problem | undefined {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    Array.from(parser.next(lexeme));
    // The stack also holds the document, and a scalar at its top.
    if (parser.stack.length > MAX_DEPTH + 2) return { offset: parser.offset, text: TOO_DEEP };
  }
  return undefined;
}

/**
 * Measures a document as it would be with every alias written out. The library's own limit is no
 * defence: it counts scalars, so a bomb made of empty lists or merges passes.
 */
export function expansionProblem(document: Document): Problem | undefined {
  /** What stands under each anchor; NaN while its node is still being walked. */
  const sizes = new Map<string, { values: number; levels: number }>();
  let values = 0;
  let deepest = 0;
  let aliases = 0;

  const walk = (node: unknown, depth: number): Problem | undefined => {
    if (isPair(node)) return walk(node.key, depth) ?? walk(node.value, depth);
    if (!isNode(node)) return undefined;
    const problem = (text: string): Problem => ({ offset: node.range?.[0] ?? 0, text });
    if (depth > MAX_DEPTH) return problem(TOO_DEEP);
    if (isAlias(node)) {
      const size = sizes.get(node.source);
      if (!size) return problem('an alias needs its anchor (&name) earlier in the file');
      if (Number.isNaN(size.values)) return problem('an alias may not contain itself');
      deepest = Math.max(deepest, depth + size.levels);
      if (deepest > MAX_DEPTH) return problem(TOO_DEEP);
      values += size.values;
      if (++aliases <= MAX_ALIASES && values <= MAX_EXPANDED_VALUES) return undefined;
      return problem(
        `aliases expand too far (the limits are ${MAX_ALIASES} aliases and ` +
          `${MAX_EXPANDED_VALUES} values)`,
      );
    }
    const before = { values: values++, deepest };
    deepest = depth;
    const size = { values: NaN, levels: NaN };
    if (node.anchor) sizes.set(node.anchor, size);
    for (const item of isCollection(node) ? node.items : []) {
      const found = walk(item, depth + 1);
      if (found) return found;
    }
    size.values = values - before.values;
    size.levels = deepest - depth;
    deepest = Math.max(deepest, before.deepest);
    return undefined;
  };
  return walk(document.contents, 0);
}
