import { randomBytes } from 'node:crypto';
import { createServer, type Server } from 'node:net';
import { messageOf } from '../../config/errors.js';
import { bindUnix } from '../../kernel/sockets/unix-socket.js';
import type { Log } from '../log.js';
import {
  abstractPath,
  describeSquatter,
  findInstance,
  INSTANCE_NAME,
  type InstanceInfo,
} from './instance.js';
import { codeOf, listen } from './listen.js';

/** Anyone may ask, as often as they like, so an answer is used again for this long. */
const GREETING_MILLISECONDS = 100;
const TIMEOUT_MILLISECONDS = 5000;

async function refuseAnother(ownName?: string): Promise<void> {
  const other = await findInstance(ownName).then(
    (instance) => instance && `pid ${instance.pid}, config ${instance.configPath}`,
    messageOf,
  );
  if (other === undefined) return;
  throw new Error(`another tufnet daemon is already running in this network namespace (${other})`);
}

/** Two daemons in one network namespace would replace each other's rules. */
export class InstanceLock {
  private readonly server: Server;
  private greeting: { text: string; expiresAt: number } | undefined;

  constructor(
    private readonly describe: () => InstanceInfo,
    private readonly log: Log,
  ) {
    this.server = createServer((socket) => {
      socket.setTimeout(TIMEOUT_MILLISECONDS, () => socket.destroy());
      socket.on('error', () => socket.destroy());
      socket.end(this.greet(), () => socket.destroy());
    });
  }

  async claim(): Promise<void> {
    let name = INSTANCE_NAME;
    try {
      await listen(this.server, { fd: bindUnix(abstractPath(name)) });
    } catch (error) {
      if (codeOf(error) !== 'EADDRINUSE') throw error;
      await refuseAnother();
      name += `-${randomBytes(8).toString('hex')}`;
      await listen(this.server, { fd: bindUnix(abstractPath(name)) });
      const squatter = describeSquatter() ?? `something holds @${INSTANCE_NAME}`;
      this.log.always('warning', `${squatter}, and is ignored`);
    }
    // Another daemon may have started under a suffixed name, just now or while the usual name was
    // taken.
    await refuseAnother(name);
  }

  /** For when the next client must see a change, such as of the control socket. */
  refresh(): void {
    this.greeting = undefined;
  }

  release(): void {
    this.server.close();
  }

  private greet(): string {
    const now = performance.now();
    if (!this.greeting || now > this.greeting.expiresAt) {
      const text = JSON.stringify(this.describe());
      this.greeting = { text, expiresAt: now + GREETING_MILLISECONDS };
    }
    return this.greeting.text;
  }
}
