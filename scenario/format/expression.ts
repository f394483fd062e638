import { UsageError } from '../../config/errors.js';

export type Scope = ReadonlyMap<string, unknown>;

const TOKEN = /\d+\.?\d*|\.\d+|[a-z_][\w.]*|\/\/|\S/gi;
const REFERENCE = /\$(?:(\$)|([a-z_]\w*)|\(((?:[^()]|\([^()]*\))*)\))/gi;
const MAX_TOKENS = 100;
const MAX_TEXT = 10_000;

const OPERATORS = new Map<string, [precedence: number, apply: (a: number, b: number) => number]>([
  ['+', [1, (a, b) => a + b]],
  ['-', [1, (a, b) => a - b]],
  ['*', [2, (a, b) => a * b]],
  ['/', [2, (a, b) => a / b]],
  ['//', [2, (a, b) => Math.floor(a / b)]],
  ['%', [2, (a, b) => a % b]],
  ['^', [3, (a, b) => a ** b]],
]);

export function isMap(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The value of `name` or `name.key`. */
export function lookUp(reference: string, scope: Scope): unknown {
  const [name, ...keys] = reference.split('.');
  let value = scope.get(name);
  for (const key of keys)
    value = isMap(value) && Object.hasOwn(value, key) ? value[key] : undefined;
  if (value !== undefined) return value;
  throw new UsageError(`no parameter "${reference}"; known here: ${[...scope.keys()].join(', ')}`);
}

function evaluate(source: string, scope: Scope): unknown {
  if (/^[a-z_][\w.]*$/i.test(source.trim())) return lookUp(source.trim(), scope);
  const tokens: string[] = source.match(TOKEN) ?? [];
  const wrong = (): Error =>
    new UsageError(`cannot work out $(${source}); allowed: numbers, parameters, + - * / // % ^ ()`);

  const operand = (): number => {
    const token = tokens.shift() ?? '';
    if (token === '-') return -expression(3);
    if (token === '(') {
      const value = expression(1);
      if (tokens.shift() !== ')') throw wrong();
      return value;
    }
    if (!/^[\w.]/.test(token)) throw wrong();
    return Number(/^[\d.]/.test(token) ? token : lookUp(token, scope));
  };
  const expression = (lowest: number): number => {
    let value = operand();
    for (;;) {
      const operator = OPERATORS.get(tokens[0]);
      if (!operator || operator[0] < lowest) return value;
      const next = tokens.shift() === '^' ? operator[0] : operator[0] + 1;
      value = operator[1](value, expression(next));
    }
  };

  const value = tokens.length <= MAX_TOKENS ? expression(1) : NaN;
  if (tokens.length > 0 || !Number.isFinite(value)) throw wrong();
  return Number(value.toPrecision(12));
}

/** The parameters that a text refers to. */
export function namesIn(text: string): string[] {
  return [...text.matchAll(REFERENCE)].flatMap(([, , name, source = name]) =>
    (source?.match(TOKEN) ?? []).map((token) => token.split('.')[0]),
  );
}

/** Replaces `$name` and `$(arithmetic)`. If the text is only a reference, it may yield a list or map. */
export function substitute(text: string, scope: Scope): unknown {
  if (!text.includes('$')) return text;
  const [first] = text.matchAll(REFERENCE);
  if (first?.[0] === text && !first[1]) return evaluate(first[2] ?? first[3], scope);
  let length = text.length;
  return text.replace(REFERENCE, (match, dollar?: string, name?: string, source?: string) => {
    const value = dollar ?? evaluate(name ?? source ?? '', scope);
    if (typeof value === 'object') throw new UsageError(`${match} is a list or map, not text`);
    length += String(value).length;
    if (length > MAX_TEXT) throw new UsageError(`expands to over ${MAX_TEXT} characters`);
    return String(value);
  });
}
