import { accessSync, constants } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { messageOf, UsageError } from '../config/errors.js';
import type { LinkView, Strategy, StrategyFactory } from '../threshold/strategy.js';

/**
 * Loads a user's own strategy: a module whose default export is a function or a class that makes a
 * `Strategy`. This runs the user's code, so the path may come only from a command line.
 */
export async function loadStrategy(path: string): Promise<StrategyFactory> {
  const refuse = (why: string, cause?: unknown): never => {
    throw new UsageError(`--strategy ${path}: ${why}`, { cause });
  };
  let made: unknown;
  try {
    accessSync(path, constants.R_OK);
    ({ default: made } = (await import(pathToFileURL(resolve(path)).href)) as { default: unknown });
  } catch (error) {
    refuse(`cannot be loaded: ${messageOf(error)}${hintFor(path, error)}`, error);
  }
  if (typeof made !== 'function') {
    return refuse('its default export must be a function or a class that makes a strategy');
  }
  const make = /^class\b/.test(String(made))
    ? (link: LinkView): unknown => Reflect.construct(made, [link])
    : (made as (link: LinkView) => unknown);
  return (link) => {
    const strategy = make(link) as Partial<Strategy> | undefined;
    if (typeof strategy?.onSample === 'function' && Number(strategy.flowRate) >= 0) {
      return watched(strategy as Strategy, path);
    }
    return refuse('a strategy needs a method onSample and a flowRate, in bit/s or Infinity');
  };
}

/** Makes a fault name the user's file. A rate that is no number would silently drop everything. */
function watched(strategy: Strategy, path: string): Strategy {
  const fail = (why: string, cause?: unknown): never => {
    throw new Error(`the strategy in ${path} failed: ${why}`, { cause });
  };
  return new Proxy(strategy, {
    get(target, key): unknown {
      const value: unknown = Reflect.get(target, key);
      if (key === 'flowRate' && !(typeof value === 'number' && value >= 0)) {
        fail(`its flowRate is ${String(value)}, and must be 0 or more`);
      }
      if (typeof value !== 'function') return value;
      return (...args: unknown[]): unknown => {
        try {
          return Reflect.apply(value, target, args);
        } catch (error) {
          const place = error instanceof Error ? /^\s+(at .*)/m.exec(error.stack ?? '') : null;
          return fail([messageOf(error), place?.[1]].filter(Boolean).join(', '), error);
        }
      };
    },
  });
}

function hintFor(path: string, error: unknown): string {
  if (/\.[cm]?ts$/.test(path)) return '; compile TypeScript to JavaScript first';
  const isModuleSyntax = error instanceof SyntaxError && /export|import/.test(error.message);
  return isModuleSyntax ? '; a name that ends in .mjs makes Node read it as a module' : '';
}
