import { describe, expect, it } from 'vitest';
import { UsageError } from '../../../config/errors.js';
import { receiveFile, sendFile } from '../../../transfer/index.js';

// No such interface exists, so nothing could be sent even if an option slipped through.
const ENDPOINT = { group: '239.7.7.7:5007', interface: 'no-such-link' };

describe('a wrong library option is refused by its own name', () => {
  it.each([
    [{ rate: '1mbit' }, 'rate is "1mbit"; allowed: a number from 1000 to 100000000000'],
    [{ rate: 50 }, 'rate is 50; allowed: a number from 1000 to 100000000000'],
    [{ receivers: 0 }, 'receivers is 0; allowed: a number from 1 to 65536'],
    [{ receivers: [] }, 'receivers is 0; allowed: a number from 1 to 65536'],
    [
      { receivers: ['a b'] },
      '"a b" is no host name; allowed: 1 to 64 bytes, without spaces or commas',
    ],
    [{ encrypt: true }, 'encryption needs the shared key (--key-file)'],
    [{ durationSeconds: NaN }, 'durationSeconds is NaN; allowed: a number of at least 0'],
    [{ packetBytes: 300 }, 'packetBytes is 300; allowed: a number of at least 400'],
    [{ rate: 1e6, maxRate: 2e6 }, 'give a fixed rate or a maximum rate, not both'],
  ])('by sendFile: %o', async (options, message) => {
    const sending = sendFile('f', { ...ENDPOINT, ...options });
    await expect(sending).rejects.toThrow(new UsageError(message));
  });

  it.each([
    [{ maxBytes: '1GB' }, 'maxBytes is "1GB"; allowed: a number of at least 0'],
    [{ timeoutSeconds: -1 }, 'timeoutSeconds is -1; allowed: a number of at least 0'],
    [{ name: 'a/b' }, 'no transfer can be named "a/b", as it contains a slash or backslash'],
    [{ stream: process.stdout }, 'give a directory or a stream, not both'],
    [{ directory: undefined }, 'directory is missing: say where the file goes'],
  ])('by receiveFile: %o', async (options, message) => {
    const receiving = receiveFile({ ...ENDPOINT, directory: 'd', ...options });
    await expect(receiving).rejects.toThrow(new UsageError(message));
  });
});
