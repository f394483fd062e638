import { parseDocument, type Document } from 'yaml';
import type { z } from 'zod';
import { messageOf, UsageError } from '../errors.js';
import { decodeText, readSmallFile } from '../text-file.js';
import { expansionProblem, nestingProblem, type Problem } from './limits.js';
import { describeIssue, MAX_PROBLEMS, scalarProblems, syntaxProblem } from './problems.js';

export const MAX_YAML_BYTES = 65_536;

export function readYamlFile<T>(path: string, schema: z.ZodType<T>): T {
  return parseYaml(decodeText(readSmallFile(path, MAX_YAML_BYTES)), path, schema);
}

/** Throws a UsageError with one `file:line: key: …` line for each problem. */
export function parseYaml<T>(text: string, file: string, schema: z.ZodType<T>): T {
  const lineAt = (offset: number): number => text.slice(0, offset).split('\n').length;
  const refusal = (problems: Problem[], unread = 0): UsageError => {
    const shown = problems
      .sort((a, b) => a.offset - b.offset)
      .slice(0, MAX_PROBLEMS)
      .map((problem) => `${file}:${lineAt(problem.offset)}: ${problem.text}`);
    const more = problems.length + unread - shown.length;
    if (more > 0) shown.push(`and ${more} more`);
    return new UsageError(shown.join('\n'));
  };
  if (text.includes('\0')) throw new UsageError(`${file}: not text; save it as UTF-8 or UTF-16`);
  const tooDeep = nestingProblem(text);
  if (tooDeep) throw refusal([tooDeep]);

  let document: Document;
  let problems: Problem[];
  let data: unknown;
  try {
    const options = {
      prettyErrors: false,
      merge: true,
      stringKeys: true,
      // The library's own check takes quadratic time.
      uniqueKeys: false,
      logLevel: 'error',
    } as const;
    document = parseDocument(text, options);
    const unreadable = syntaxProblem(document, text) ?? expansionProblem(document);
    problems = unreadable ? [unreadable] : scalarProblems(document);
    if (problems.length === 0) data = document.toJS({ maxAliasCount: -1 });
  } catch (error) {
    throw new UsageError(`${file}: ${messageOf(error)}`, { cause: error });
  }
  if (problems.length > 0) throw refusal(problems);

  const result = schema.safeParse(data ?? {}, { error: allowedBy });
  if (result.success) return result.data;
  const { issues } = result.error;
  const read = issues.slice(0, 2 * MAX_PROBLEMS);
  throw refusal(
    read.flatMap((issue) => describeIssue(issue, document, schema)),
    issues.length - read.length,
  );
}

const KINDS: Record<string, string> = {
  object: 'a section of "key: value" lines',
  array: 'a list, each item starting with "- "',
};

/** Supplies a message for the mistakes that the schema has no message of its own for. */
export function allowedBy(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'unrecognized_keys') {
    return Object.keys((issue.inst as z.ZodObject | undefined)?.shape ?? {}).join(', ');
  }
  if (issue.code === 'invalid_type') return `expected ${KINDS[issue.expected] ?? issue.expected}`;
  if (issue.code === 'too_big' && issue.origin === 'array') {
    return `allowed: at most ${issue.maximum} items`;
  }
  return undefined;
}
