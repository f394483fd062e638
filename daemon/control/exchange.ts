import type { Socket } from 'node:net';

const MAX_REPLY_BYTES = 2 ** 25;

/** Sends a line, unless it is empty, and reads JSON up to the end of the stream. */
export function exchange<T>(socket: Socket, request: string, timeoutSeconds: number): Promise<T> {
  return new Promise((resolve, reject) => {
    let text = '';
    socket.setEncoding('utf8').setTimeout(1000 * timeoutSeconds, () => {
      socket.destroy(new Error(`no answer in ${timeoutSeconds} s; the daemon may be hung`));
    });
    socket.on('error', reject).on('data', (chunk: string) => {
      text += chunk;
      if (text.length > MAX_REPLY_BYTES) socket.destroy(new Error('the answer is too long'));
    });
    socket.on('end', () => {
      try {
        resolve(JSON.parse(text) as T);
      } catch {
        reject(new Error('the answer is not from tufnet'));
      }
    });
    if (request) socket.write(`${request}\n`);
  });
}
