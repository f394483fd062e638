/** Gives what arrives its mode, time and owner, as far as the file system allows. */
import * as fs from 'node:fs';
import { MODE_MASK, type Attributes } from '../../wire/transfer/offer.js';
import { printable } from '../../wire/text.js';
import { attempt } from '../disk/folder.js';

const GROUP_BITS = 0o070;
const OWNER_READ_WRITE = 0o600;

/** Node reads a negative number as "now", but not a negative string. */
export function timeOf({ mtimeMs }: Attributes): string {
  return String(mtimeMs / 1000);
}

/** The mode to create a file with, so that it is nearly right even where chmod is refused. */
export function creationMode({ mode }: Pick<Attributes, 'mode'>): number {
  return (mode & 0o777) | OWNER_READ_WRITE;
}

export function setTime(fd: number, attributes: Attributes): boolean {
  return attempt(() => fs.futimesSync(fd, timeOf(attributes), timeOf(attributes)));
}

/** Sets the attributes of one transfer's files, and warns once of each kind that is refused. */
export class AttributeWriter {
  private readonly warned = new Set<string>();

  constructor(private readonly onWarning: (message: string) => void) {}

  /** A file that replaces another takes its owner, group and mode, as it would with `cp`. */
  apply(fd: number, shown: string, attributes: Attributes | undefined, replaced?: fs.Stats): void {
    if (attributes && !setTime(fd, attributes)) this.warn(shown, 'modification time');
    if (!replaced?.isFile()) return attributes && this.setMode(fd, shown, attributes.mode);
    const { uid, gid } = fs.fstatSync(fd);
    const sameGroup = gid === replaced.gid || attempt(() => fs.fchownSync(fd, -1, replaced.gid));
    // Another group must not get the rights that the old one had.
    this.setMode(fd, shown, replaced.mode & ~(sameGroup ? 0 : GROUP_BITS));
    const sameOwner = uid === replaced.uid || attempt(() => fs.fchownSync(fd, replaced.uid, -1));
    if (sameOwner && sameGroup) return;
    this.onWarning(
      `${printable(shown)} cannot keep its owner and group: only root may give a file away`,
    );
  }

  private setMode(fd: number, shown: string, mode: number): void {
    if (attempt(() => fs.fchmodSync(fd, mode & MODE_MASK))) return;
    if ((fs.fstatSync(fd).mode & MODE_MASK) !== (mode & MODE_MASK)) this.warn(shown, 'mode');
  }

  private warn(shown: string, what: string): void {
    if (this.warned.has(what)) return;
    this.warned.add(what);
    this.onWarning(`the file system does not let ${printable(shown)} keep its ${what}`);
  }
}
