import { formatDuration } from '../../config/units.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { DatagramReceiver } from '../../tfmcc/endpoint/datagram-receiver.js';
import { MAX_MESSAGE_BYTES, type ReceiverOptions } from '../../tfmcc/endpoint/options.js';
import type { Ignored } from '../../tfmcc/endpoint/statistics.js';
import { readVideoPacket, VIDEO_CONTENT, writeVideoPacket } from '../../wire/video/packets.js';
import { absenceSeconds } from '../view/absence.js';
import { Viewer, type ChosenPiece } from '../view/viewer.js';
import type { VideoReceiverStatistics } from './statistics.js';

type Totals = Pick<VideoReceiverStatistics, 'packets' | 'ipBytes' | 'ignored'>;
type MembershipStatistics = Totals &
  Pick<VideoReceiverStatistics, 'session' | 'sender' | 'silentSeconds' | 'absent' | 'takeovers'>;

export interface MembershipListener {
  piece(piece: ChosenPiece): void;
  session(id: number, senderAddress: string): void;
  warning(message: string): void;
  /** The sender has ended, or with `failure` either it or this host's socket has failed. */
  end(failure: Error | undefined): void;
}

/** A viewer's socket: it follows one sender at a time, and leaves the group while it only does harm. */
export class ViewerSocket {
  /** Undefined until a sender is heard, and while absent. */
  viewer: Viewer | undefined;
  private carrier: DatagramReceiver | undefined;
  private readonly scratch = Buffer.alloc(MAX_MESSAGE_BYTES);
  private readonly warned = new Set<string>();
  /** The counts of sockets that have been closed, and our own. */
  private earlier: Totals = {
    packets: 0,
    ipBytes: 0,
    ignored: { malformed: 0, unauthenticated: 0, otherSession: 0, stale: 0, unexpected: 0 },
  };
  private session: { id: number; address: string } | undefined;
  private heardAt = Infinity;
  private takeovers = 0;
  private absences = 0;
  private returnAt = Infinity;

  constructor(
    private readonly options: ReceiverOptions,
    private readonly listener: MembershipListener,
  ) {
    this.join();
  }

  get statistics(): MembershipStatistics {
    return {
      session: this.session?.id,
      sender: this.session?.address,
      silentSeconds: this.silentSeconds(monotonicSeconds()),
      absent: this.returnAt < Infinity,
      takeovers: this.takeovers,
      ...this.totals,
    };
  }

  silentSeconds(now: number): number {
    return Math.max(0, now - this.heardAt);
  }

  /** Hands over the pieces that are settled, and reports to the sender. */
  poll(now: number): void {
    if (now >= this.returnAt) this.join();
    const { viewer } = this;
    if (!viewer) return;
    for (let piece = viewer.poll(now); piece; piece = viewer.poll(now)) {
      if (piece.shown) this.absences = 0;
      this.listener.piece(piece);
    }
    if (!viewer.shouldLeave) return this.report(now, false);
    const seconds = absenceSeconds(this.absences++);
    this.close();
    this.viewer = undefined;
    // The sender cannot be silent to someone who does not listen.
    this.heardAt = this.returnAt = now + seconds;
    this.warn(
      'this path cannot carry even the lowest rendition, and no filter protects it: ' +
        `leaving the group for ${formatDuration(seconds)}`,
    );
  }

  /** Hands over what has arrived of the last pieces, without waiting for more. */
  flush(): void {
    const { viewer } = this;
    const now = monotonicSeconds();
    for (let piece = viewer?.poll(now, true); piece; piece = viewer?.poll(now, true)) {
      this.listener.piece(piece);
    }
  }

  close(): void {
    this.report(monotonicSeconds(), true);
    this.earlier = this.totals;
    this.carrier?.close();
    this.carrier = undefined;
    this.returnAt = Infinity;
  }

  private get totals(): Totals {
    const { earlier } = this;
    const now = this.carrier?.statistics;
    const ignored = { ...earlier.ignored };
    for (const cause of Object.keys(ignored) as (keyof Ignored)[]) {
      ignored[cause] += now?.ignored[cause] ?? 0;
    }
    const packets = earlier.packets + (now?.packets ?? 0);
    return { packets, ipBytes: earlier.ipBytes + (now?.ipBytes ?? 0), ignored };
  }

  private join(): void {
    const { listener } = this;
    const settings = { content: VIDEO_CONTENT, choose: false, signal: undefined };
    const carrier = new DatagramReceiver({ ...this.options, ...settings });
    let failure: Error | undefined;
    this.carrier = carrier;
    this.returnAt = Infinity;
    carrier.on('session', (id, address) => this.follow(carrier, id, address));
    carrier.on('datagram', (bytes, _sequence, _position, at) => this.onDatagram(bytes, at));
    carrier.on('beacon', () => (this.heardAt = monotonicSeconds()));
    carrier.on('warning', (message) => this.warn(message));
    carrier.on('failure', (reason) => (failure = new Error(`the sender failed: ${reason}`)));
    carrier.on('end', () => listener.end(failure));
    carrier.on('error', (error) => listener.end(error));
  }

  private follow(carrier: DatagramReceiver, id: number, address: string): void {
    this.flush();
    this.viewer = new Viewer(carrier.id, Math.random);
    this.heardAt = monotonicSeconds();
    if (this.absences > 0) this.viewer.demand.limit.distrust(this.heardAt);
    if (id === this.session?.id) return;
    if (this.session) this.takeovers++;
    this.session = { id, address };
    this.listener.session(id, address);
  }

  private onDatagram(bytes: Buffer, arrivedAt: number): void {
    const packet = readVideoPacket(bytes);
    this.heardAt = arrivedAt;
    if (!packet) this.earlier.ignored.malformed++;
    else if (packet.type === 'report') this.earlier.ignored.unexpected++;
    else this.viewer?.onPacket(packet, arrivedAt);
  }

  private report(now: number, leaving: boolean): void {
    const { carrier, scratch } = this;
    const report = carrier && this.viewer?.report(now, leaving);
    if (report) carrier.sendMessage(scratch.subarray(0, writeVideoPacket(scratch, report)));
  }

  private warn(message: string): void {
    if (!this.warned.has(message)) this.listener.warning(message);
    this.warned.add(message);
  }
}
