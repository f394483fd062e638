/**
 * Refuses names and links that a file system such as exFAT cannot hold, before any data is sent.
 */
import { isUtf8 } from 'node:buffer';
import { quoteName } from '../disk/file-name.js';
import type { FileSystemTrials } from '../disk/file-system.js';
import { refusal } from '../errors.js';
import type { Member } from './archive-reader.js';

/** What Windows forbids in a name, and so FAT, exFAT and many shares do too. */
const DOUBTFUL = /["*:<>?\\|\p{Cc}]|[. ]$/u;
const ALL_DOUBTS = Buffer.from('"*:<>?\\|\n\xff.', 'latin1');

type MemberTree = Pick<Member, 'kind' | 'name'> & { children: MemberTree[] };

/** Names that are the same when folded may be one name on a file system that ignores case. */
export function foldName(name: Buffer): string {
  return name.toString().normalize().toUpperCase();
}

export function checkSuitability(
  transfer: Buffer,
  roots: MemberTree[],
  fileSystem: FileSystemTrials,
): void {
  let holdsAnyName: boolean | undefined;
  let holdsLinks: boolean | undefined;
  const quoted = (name: Buffer): string => quoteName(name.toString());

  function check(siblings: MemberTree[]): void {
    const folded = new Map<string, Buffer>();
    for (const { kind, name, children } of siblings) {
      if (DOUBTFUL.test(name.toString()) || !isUtf8(name)) {
        holdsAnyName ??= fileSystem.holdsName(ALL_DOUBTS);
        if (!holdsAnyName && !fileSystem.holdsName(name)) {
          throw refusal(
            transfer,
            'bad-name',
            `the file system here cannot hold the name ${quoted(name)}`,
          );
        }
      }
      const twin = folded.get(foldName(name));
      if (twin && fileSystem.confuses(twin, name)) {
        const cause = `the file system here takes ${quoted(twin)} and ${quoted(name)} for one name`;
        throw refusal(transfer, 'bad-name', cause);
      }
      folded.set(foldName(name), name);
      if (kind === 'link' && !(holdsLinks ??= fileSystem.holdsLinks())) {
        const cause = `${quoted(name)} is a symbolic link, which the file system here cannot hold`;
        throw refusal(transfer, 'failed', cause);
      }
      if (children.length > 0) check(children);
    }
  }

  check(roots);
}
