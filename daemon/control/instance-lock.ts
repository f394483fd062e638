import { createServer, type Server } from 'node:net';
import { findInstance, INSTANCE_SOCKET, type Instance } from './client.js';
import { codeOf, listen } from './listen.js';

/** Two daemons in one network namespace would replace each other's rules. */
export async function claimNamespace(describe: () => Instance): Promise<Server> {
  const server = createServer((socket) => {
    socket.on('error', () => socket.destroy());
    socket.end(JSON.stringify(describe()), () => socket.destroy());
  });
  try {
    return await listen(server, { path: INSTANCE_SOCKET });
  } catch (error) {
    if (codeOf(error) !== 'EADDRINUSE') throw error;
    const other = await findInstance();
    const who = other
      ? `pid ${other.pid}, config ${other.configPath}`
      : 'it does not answer; "ss -xlp | grep @tufnet" shows its pid';
    throw new Error(`another tufnet daemon is already running in this network namespace (${who})`, {
      cause: error,
    });
  }
}
