import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { TOOL_PATH } from '../../kernel/host/tools.js';

const MAX_KEPT_CHARACTERS = 8_000_000;
const KILL_AFTER_MS = 5000;

export interface ProgramOptions {
  env?: NodeJS.ProcessEnv;
  cwd?: string;
  /** Written to standard input, which is then closed. Otherwise it stays open. */
  input?: string | Buffer;
  /** In a session of its own, where Ctrl-C does not reach it. */
  detached?: boolean;
}

/** A child process, and the last 8 MB of what it has printed. */
export class Program {
  readonly child: ChildProcessWithoutNullStreams;
  /** The exit status, or null when a signal ended it. Never rejects. */
  readonly exited: Promise<number | null>;
  stdout = '';
  stderr = '';
  running = true;

  constructor(
    readonly argv: string[],
    { env, cwd, input, detached }: ProgramOptions = {},
  ) {
    this.child = spawn(argv[0], argv.slice(1), {
      cwd,
      env: { ...process.env, PATH: TOOL_PATH, ...env },
      detached,
    });
    for (const name of ['stdout', 'stderr'] as const) {
      const decoder = new TextDecoder();
      this.child[name].on('data', (chunk: Buffer) => {
        this[name] += decoder.decode(chunk, { stream: true });
        if (this[name].length < 2 * MAX_KEPT_CHARACTERS) return;
        this[name] = this[name].slice(-MAX_KEPT_CHARACTERS);
      });
    }
    // A program may exit without reading its input; its status tells the story.
    this.child.stdin.on('error', () => undefined);
    if (input !== undefined) this.child.stdin.end(input);
    this.child.on('error', (error) => (this.stderr += error.message));
    this.exited = new Promise((resolve) => {
      this.child.on('close', (status) => {
        this.running = false;
        resolve(status);
      });
    });
  }

  /** Standard output once it has exited. Throws, quoting standard error, unless the status is 0. */
  async output(): Promise<string> {
    if ((await this.exited) !== 0) throw this.failure();
    return this.stdout;
  }

  failure(): Error {
    const status = this.child.signalCode ?? `status ${this.child.exitCode}`;
    const said = (this.stderr.trim() || this.stdout.trim()).slice(-2000);
    return new Error(`${this.argv.join(' ')} ended with ${status}: ${said}`);
  }

  /** Signals it and waits for the exit, with SIGKILL if that takes long. */
  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | null> {
    this.child.kill(signal);
    const timer = setTimeout(() => this.child.kill('SIGKILL'), KILL_AFTER_MS);
    return this.exited.finally(() => clearTimeout(timer));
  }

  /** Waits for a condition that this program should bring about, and fails early if it exits. */
  async until<T>(what: string, check: () => T | Promise<T>, seconds?: number): Promise<Truthy<T>> {
    const unlessGone = async (): Promise<T> => {
      const { running } = this;
      const value = await check();
      if (!value && !running) throw this.failure();
      return value;
    };
    return waitFor(what, unlessGone, seconds);
  }

  /** Waits until standard output or standard error matches. */
  async printed(pattern: RegExp, seconds?: number): Promise<RegExpExecArray> {
    const found = (): RegExpExecArray | null =>
      pattern.exec(this.stdout) ?? pattern.exec(this.stderr);
    return this.until(`${String(pattern)} from ${this.argv.join(' ')}`, found, seconds);
  }
}

export function run(argv: string[], input = ''): Promise<string> {
  return new Program(argv, { input }).output();
}

export function succeeds(argv: string[]): Promise<boolean> {
  return new Program(argv, { input: '' }).exited.then((status) => status === 0);
}

type Truthy<T> = Exclude<Awaited<T>, false | 0 | '' | null | undefined>;

/** Polls until `check` gives something truthy, and returns that. */
export async function waitFor<T>(
  what: string,
  check: () => T | Promise<T>,
  seconds = 30,
): Promise<Truthy<T>> {
  const deadline = performance.now() + seconds * 1000;
  for (let pause = 5; ; pause = Math.min(100, pause * 1.5)) {
    const value = await check();
    if (value) return value as Truthy<T>;
    if (performance.now() > deadline) throw new Error(`waited ${seconds} s in vain for ${what}`);
    await sleep(pause);
  }
}
