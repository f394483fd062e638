import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../../config/version.js';
import { missingFrom, releasedRoot, RELEASES } from '../../compat/released.js';

const entriesOf = (root) => JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).exports;
const entryNamesOf = (root) =>
  Object.keys(entriesOf(root)).filter((name) => !name.endsWith('.json'));

/** Every name that a program can reach from an entry point: members, options and results. */
function declaredNames(root) {
  const entries = entryNamesOf(root);
  const files = entries.map((entry) => join(root, entriesOf(root)[entry].types));
  const program = ts.createProgram(files, {
    module: ts.ModuleKind.NodeNext,
    strict: true,
    types: ['node'],
  });
  const checker = program.getTypeChecker();
  const hidden = ts.ModifierFlags.NonPublicAccessibilityModifier;
  const isOurs = ({ declarations: [first] = [] }) =>
    first?.getSourceFile().fileName.startsWith(join(root, 'dist')) &&
    !(ts.getCombinedModifierFlags(first) & hidden);

  function* below(type, path, depth) {
    if (type.isStringLiteral()) yield `${path} = ${type.value}`;
    if (depth === 0) return;
    if (type.isUnion()) for (const part of type.types) yield* below(part, path, depth);
    if (type.isUnion() || !(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) return;
    if (checker.isArrayType(type) || type.symbol?.name === 'Promise') {
      return yield* below(checker.getTypeArguments(type)[0], path, depth - 1);
    }
    for (const member of type.getProperties().filter(isOurs)) {
      yield `${path}.${member.name}`;
      yield* below(checker.getTypeOfSymbol(member), `${path}.${member.name}`, depth - 1);
    }
    for (const call of [...type.getCallSignatures(), ...type.getConstructSignatures()]) {
      for (const [index, parameter] of call.parameters.entries()) {
        yield* below(checker.getTypeOfSymbol(parameter), `${path}(${index})`, depth - 1);
      }
      yield* below(call.getReturnType(), `${path}()`, depth - 1);
    }
  }

  return files.flatMap((file, index) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(file));
    return checker.getExportsOfModule(module).flatMap((exported) => {
      const symbol =
        exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      const type =
        symbol.flags & ts.SymbolFlags.Value
          ? checker.getTypeOfSymbol(symbol)
          : checker.getDeclaredTypeOfSymbol(symbol);
      const path = `${entries[index]} ${exported.name}`;
      return [path, ...(exported.name === 'VERSION' ? [] : below(type, path, 4))];
    });
  });
}

let declaredToday;

describe.each(RELEASES)('against release %s', (release) => {
  const root = releasedRoot(release);

  test.for(entryNamesOf(root))('entry point %s has every released value', async (entry) => {
    const [released, today] = await Promise.all(
      [root, PACKAGE_ROOT].map(async (folder) =>
        Object.entries(await import(join(folder, entriesOf(folder)[entry].default))).map(
          ([name, value]) => `${name}: ${typeof value}`,
        ),
      ),
    );
    expect(released.length).toBeGreaterThan(5);
    expect(missingFrom(today, released)).toEqual([]);
  });

  test('the declarations have every released type, member, option and choice', () => {
    const released = declaredNames(root);
    declaredToday ??= declaredNames(PACKAGE_ROOT);
    expect(released).toContain('./transfer sendFile(1).group');
    expect(missingFrom(declaredToday, released)).toEqual([]);
  });
});
