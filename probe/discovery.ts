import type { ProbeReply, ProbeRequest } from '../wire/neighbor/probe.js';
import { remember } from './counts.js';

const INTERVAL_SECONDS = 1;
/** A request may wait in a deep queue for longer than the interval. */
const REQUESTS_REMEMBERED = 4;

/** Finds the responders on a link: each answers an untagged request that is sent to `ALL_HOSTS`. */
export class Discovery {
  private readonly requests = new Map<number, { secret: number; sentAt: number }>();
  private askedAt = -Infinity;

  /** `random32` must be unpredictable. */
  constructor(private readonly random32: () => number) {}

  tick(now: number): ProbeRequest | undefined {
    if (now - this.askedAt < INTERVAL_SECONDS) return undefined;
    this.askedAt = now;
    const [id, secret] = [this.random32(), this.random32()];
    remember(this.requests, id, { secret, sentAt: now }, REQUESTS_REMEMBERED);
    return { type: 'request', id, secret, since: 0 };
  }

  /** Whether the reply comes from a responder that got a recent request and is still running. */
  accepts(reply: ProbeReply): boolean {
    return !reply.goodbye && this.requests.get(reply.id)?.secret === reply.secret;
  }

  /** When the request that an accepted reply answers was sent. */
  sentAtOf(reply: ProbeReply): number {
    return this.requests.get(reply.id)?.sentAt ?? -Infinity;
  }
}
