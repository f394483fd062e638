import type { Arrival } from '../../kernel/sockets/udp-reader.js';
import type { Endpoint } from '../../kernel/sockets/udp-socket.js';
import { formatAddress, formatEndpoint } from '../../wire/ip/address.js';
import type { Feedback, Packet } from '../../wire/tfmcc/codec.js';
import { secondsBetween } from '../../wire/tfmcc/numbers.js';
import { SizeWatch } from '../receiver/size-watch.js';
import { ReceiverState } from '../receiver/state.js';

/** Large packets must be missing for this long before the user is told. */
const BLOCKED_SECONDS = 3;

export type SenderPacket = Extract<Packet, { type: 'data' | 'beacon' }>;

/** A sender that has been heard, with its latest packet. */
export interface KnownSender {
  sender: Endpoint;
  last: SenderPacket;
  heardAt: number;
}

/** One sender's session as a receiver follows it, and whether the receiver has a say in its rate. */
export class FollowedSession {
  readonly id: number;
  /** Where replies go. It follows the sender to a new address. */
  sender: Endpoint;
  last: SenderPacket;
  heardAt: number;
  ended = false;
  private control: ReceiverState | undefined;
  private newestTimestamp: number;
  private readonly sizes = new SizeWatch();

  constructor(
    known: KnownSender,
    private readonly receiver: number,
    private readonly sendLeave: (report: Feedback) => void,
  ) {
    ({ sender: this.sender, last: this.last, heardAt: this.heardAt } = known);
    this.id = this.last.session;
    this.newestTimestamp = this.last.header.timestamp;
  }

  /** Undefined while this receiver has no say. */
  get state(): ReceiverState | undefined {
    return this.last.position.fixedRate ? undefined : this.control;
  }

  get address(): string {
    return formatAddress(this.sender.address);
  }

  /** What the user should know, if something is wrong with the path. */
  get pathWarning(): string | undefined {
    const { blocked } = this.sizes;
    if (blocked && this.heardAt - blocked.firstMissedAt > BLOCKED_SECONDS) {
      return (
        `small packets from ${this.address} arrive, but no large ones: an MTU on the way is ` +
        'probably smaller than they are. Give the sender a lower --packet-size'
      );
    }
    if (!this.state?.isUnanswered) return undefined;
    const { address, port } = this.sender;
    return this.last.header.asm
      ? 'the sender does not hear this receiver: multicast from here does not reach it'
      : `the sender does not hear this receiver: a firewall may be dropping UDP to ${formatEndpoint(address, port)} (see its --reply-port)`;
  }

  /** For every data packet and beacon, before `state` sees it. */
  onPacket(packet: SenderPacket, { address, port, seconds }: Arrival, paused: boolean): void {
    const { header, position, payload, type } = packet;
    // Only a packet newer than all before it counts, so that a replay cannot divert the replies.
    if (secondsBetween(this.newestTimestamp, header.timestamp) > 0) {
      this.newestTimestamp = header.timestamp;
      if (address !== this.sender.address) this.sender = { address, port };
    }
    this.last = packet;
    this.heardAt = seconds;
    this.sizes.onPacket(
      header.sequence,
      position.offset,
      type === 'data' ? payload.length : undefined,
      seconds,
    );
    if (paused || this.sizes.blocked) this.withdraw(seconds);
    else this.control ??= new ReceiverState({ id: this.receiver }, Math.random);
  }

  /**
   * Gives up this receiver's say in the rate. It tells the sender twice, since a sender that missed
   * it would wait ten RTTs.
   */
  withdraw(now: number): void {
    const report = this.state?.leave(now);
    this.control = undefined;
    for (let copy = 0; report && copy < 2; copy++) this.sendLeave(report);
  }
}
