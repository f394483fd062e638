/**
 * A host that has the file exits, and says nothing to a sender that is started again. So a sender
 * notes its hosts in a file, one line of JSON each, until all that it waits for have finished.
 */
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../../config/errors.js';
import { printable } from '../../wire/text.js';
import { codeOf } from '../errors.js';
import { MAX_RECEIVERS, type LoggedHost } from './host-table.js';

/** After this long, the same command is taken to be a new transfer. */
const MAX_AGE_SECONDS = 24 * 3600;
const MAX_LOG_BYTES = 1024 * MAX_RECEIVERS;

function readLine(line: string): LoggedHost[] {
  try {
    const { place, host, id, name, address, seconds, done } = JSON.parse(line) as LoggedHost;
    const valid =
      [place, host, name, address].every((text) => typeof text === 'string') &&
      [id, seconds].every(Number.isFinite);
    if (!valid) return [];
    const shown = { name: printable(name), address: printable(address) };
    return [{ place, host, id, seconds, done: done === true, ...shown }];
  } catch {
    // A kill may have cut the last line short.
    return [];
  }
}

/** A later line about a place replaces an earlier one. */
export function readHostLog(text: string): LoggedHost[] {
  const entries = text.split('\n').flatMap(readLine);
  return [...new Map(entries.map((entry) => [entry.place, entry])).values()].slice(
    0,
    MAX_RECEIVERS,
  );
}

export class HostLog {
  readonly path: string;
  private fd: number | undefined;
  private bytes = 0;
  private broken = false;

  /** `key` holds all that must be the same for a run to be the same transfer. */
  constructor(
    directory: string,
    key: unknown[],
    private readonly onWarning: (message: string) => void,
  ) {
    const text = JSON.stringify([process.geteuid?.(), ...key]);
    const digest = createHash('sha256').update(text).digest('hex');
    this.path = join(directory, `.tufnet-${digest.slice(0, 16)}.hosts`);
  }

  get isOpen(): boolean {
    return this.fd !== undefined;
  }

  /** What earlier runs noted. */
  read(): LoggedHost[] {
    try {
      const fd = this.open(0);
      if (Date.now() - fs.fstatSync(fd).mtimeMs > 1000 * MAX_AGE_SECONDS) fs.ftruncateSync(fd, 0);
      this.bytes = fs.fstatSync(fd).size;
      return this.bytes > MAX_LOG_BYTES ? [] : readHostLog(fs.readFileSync(fd, 'utf8'));
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') this.giveUp(error);
      return [];
    }
  }

  append(hosts: LoggedHost[]): void {
    const text = hosts.map((host) => `\n${JSON.stringify(host)}`).join('');
    this.bytes += Buffer.byteLength(text);
    if (this.broken || this.bytes > MAX_LOG_BYTES) return;
    try {
      fs.writeFileSync(this.fd ?? this.open(fs.constants.O_CREAT), text);
    } catch (error) {
      this.giveUp(error);
    }
  }

  close(keep: boolean): void {
    if (this.fd === undefined) return;
    fs.closeSync(this.fd);
    if (!keep) fs.rmSync(this.path, { force: true });
  }

  /** The folder is often shared, so another user's file of this name is not trusted. */
  private open(flags: number): number {
    const { O_RDWR, O_APPEND, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
    const fd = fs.openSync(this.path, O_RDWR | O_APPEND | O_NOFOLLOW | O_NONBLOCK | flags, 0o600);
    const stats = fs.fstatSync(fd);
    if (stats.isFile() && stats.nlink === 1 && stats.uid === process.geteuid?.())
      return (this.fd = fd);
    fs.closeSync(fd);
    throw new Error('it is not a plain file of this user');
  }

  private giveUp(error: unknown): void {
    this.broken = true;
    this.onWarning(`cannot note in ${this.path} which hosts have finished: ${messageOf(error)}`);
  }
}
