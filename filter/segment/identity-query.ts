import type { HostIdentity } from '../../wire/neighbor/identity.js';
import type { Nonce, ProbeReply, ProbeRequest } from '../../wire/neighbor/probe.js';

const RETRY_SECONDS = 2;
const REFRESH_SECONDS = 30;

/** Exchanges host names and addresses with one neighbour. They seldom change, so it asks seldom. */
export class IdentityQuery {
  identity: HostIdentity | undefined;
  /** Releases before 0.3 cannot say who they are, and 0.1 would count the request as malformed. */
  private isOffered = false;
  private nonce: Nonce | undefined;
  private dueAt = -Infinity;

  constructor(private readonly random32: () => number) {}

  tick(now: number, own: () => HostIdentity): ProbeRequest | undefined {
    if (!this.isOffered || now < this.dueAt) return undefined;
    this.dueAt = now + RETRY_SECONDS;
    this.nonce = { id: this.random32(), secret: this.random32() };
    return { type: 'request', ...this.nonce, since: 0, identity: own() };
  }

  /** Takes any reply from the neighbour. True if it answers our request. */
  onReply(reply: ProbeReply, now: number): boolean {
    this.isOffered = reply.offersIdentity ?? false;
    if (reply.id !== this.nonce?.id || reply.secret !== this.nonce.secret) return false;
    this.nonce = undefined;
    this.identity = reply.identity;
    this.dueAt = now + REFRESH_SECONDS;
    return true;
  }
}
