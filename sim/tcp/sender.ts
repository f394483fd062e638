import { type Clock, Timer } from '../clock.js';
import type { AckEvent, CongestionControl, CongestionState } from './congestion-control.js';
import type { Ack, TcpSegment } from './receiver.js';
import { Scoreboard } from './scoreboard.js';

const TCP_RTO_MIN_SECONDS = 0.2;
const TCP_RTO_MAX_SECONDS = 120;
const TCP_TIMEOUT_MIN_SECONDS = 0.002;
const DUPACK_THRESHOLD = 3;

export interface SenderHost {
  /** Segments a second, as `SO_MAX_PACING_RATE` sets it. */
  maxRate: number;
  send(segment: TcpSegment): void;
  /** False while the host's own egress queue holds enough of this flow (TCP small queues). */
  hasRoom(): boolean;
}

/**
 * A greedy Linux sender: SACK, RACK loss detection and tail loss probes (RFC 8985), pacing, and
 * timeouts with back-off. It leaves out undoing spurious reductions: links here never reorder.
 */
export class TcpSender {
  private readonly board: Scoreboard;
  private state: CongestionState = 'open';
  private recoveryPoint = 0;
  /** A round trip ends when a segment sent after this many deliveries arrives. */
  private roundPoint = 0;
  private srtt: number;
  private rttvar: number;
  private minRtt: number;
  private rackRtt = 0;
  private backoff = 0;
  private mayProbe = true;
  private heldByHost = false;
  private stopped = false;
  private nextSendAt = 0;
  private readonly timeout = new Timer(() => this.onTimeout());
  private readonly reorderTimer = new Timer(() => this.onReorderTimeout());
  private readonly pacingTimer = new Timer(() => this.transmit());

  constructor(
    private readonly clock: Clock,
    handshake: TcpSegment,
    handshakeSeconds: number,
    private readonly control: CongestionControl,
    private readonly host: SenderHost,
  ) {
    this.board = new Scoreboard(handshake);
    this.srtt = this.minRtt = handshakeSeconds;
    this.rttvar = handshakeSeconds / 2;
  }

  /** Sends what the window, the pace and the host allow. */
  transmit(): void {
    const { clock, host } = this;
    while (!this.stopped && this.board.inFlight < this.control.cwnd) {
      const isEarly = clock.now < this.nextSendAt;
      if (isEarly) clock.set(this.pacingTimer, this.nextSendAt);
      this.heldByHost = isEarly || !host.hasRoom();
      if (this.heldByHost) return;
      this.sendOne();
      if (!this.timeout.isSet) this.armTimeout();
    }
  }

  stop(): void {
    this.stopped = true;
    this.clock.cancel(this.timeout);
    this.clock.cancel(this.reorderTimer);
  }

  onAck(ack: Ack): void {
    const { board, clock } = this;
    if (this.stopped || ack.newest.order <= board.newest.order) return;
    const delivered = ack.delivered - board.delivered;
    const advanced = ack.cumulative > board.cumulative;
    board.acknowledge(ack, clock.now);
    this.measureRtt(clock.now - ack.echoedAt);
    this.rackRtt = clock.now - ack.newest.sentAt;
    const startsRound = ack.newest.priorDelivered >= this.roundPoint;
    if (startsRound) this.roundPoint = board.delivered;

    if (this.state !== 'open' && board.cumulative >= this.recoveryPoint) this.enter('open');
    const lost = this.detectLoss();
    this.report(delivered, lost, advanced, startsRound, board.deliveryRate(this.minRtt));
    if (advanced) {
      this.backoff = 0;
      this.mayProbe = true;
    }
    if (advanced || lost > 0) this.armTimeout();
    this.transmit();
  }

  private report(
    delivered: number,
    lost: number,
    advanced = false,
    startsRound = false,
    deliveryRate = 0,
  ): void {
    const event: AckEvent = {
      now: this.clock.now,
      state: this.state,
      delivered,
      lost,
      inFlight: this.board.inFlight,
      advanced,
      windowLimited: !this.heldByHost,
      rttSeconds: this.rackRtt,
      startsRound,
      deliveryRate,
    };
    this.control.onAck(event);
  }

  private enter(state: CongestionState): void {
    this.control.onTransition(this.state, state);
    this.state = state;
    if (state === 'open') return;
    this.recoveryPoint = this.board.next;
    this.roundPoint = this.board.delivered;
  }

  private sendOne(): void {
    const { clock, control, host } = this;
    this.nextSendAt = clock.now + 1 / Math.min(control.pacingRate, host.maxRate);
    control.onSend();
    host.send(this.board.send(clock.now));
  }

  private measureRtt(sample: number): void {
    this.minRtt = Math.min(this.minRtt, sample);
    this.rttvar += (Math.abs(sample - this.srtt) - this.rttvar) / 4;
    this.srtt += (sample - this.srtt) / 8;
  }

  /** RACK: a segment is lost once a later one has arrived and a reordering window has passed. */
  private detectLoss(): number {
    const { board, clock } = this;
    const isSure = this.state !== 'open' || board.sacked >= DUPACK_THRESHOLD;
    let lost = 0;
    clock.cancel(this.reorderTimer);
    for (let segment = board.overtaken(); segment; segment = board.overtaken(), lost++) {
      const dueAt = segment.sentAt + this.rackRtt + this.minRtt / 4;
      if (!isSure && dueAt > clock.now) {
        clock.set(this.reorderTimer, dueAt);
        break;
      }
      board.giveUp(segment);
    }
    if (lost > 0 && this.state === 'open') this.enter('recovery');
    return lost;
  }

  private onReorderTimeout(): void {
    const lost = this.detectLoss();
    if (lost === 0) return;
    // As if one segment had arrived, so that the repair can leave.
    this.report(1, lost);
    this.armTimeout();
    this.transmit();
  }

  private get probesNext(): boolean {
    return this.mayProbe && this.state === 'open';
  }

  private armTimeout(): void {
    const { inFlight } = this.board;
    const rto = (this.srtt + Math.max(TCP_RTO_MIN_SECONDS, 4 * this.rttvar)) * 2 ** this.backoff;
    const probe = 2 * this.srtt + (inFlight === 1 ? TCP_RTO_MIN_SECONDS : TCP_TIMEOUT_MIN_SECONDS);
    const wait = Math.min(rto, this.probesNext ? probe : TCP_RTO_MAX_SECONDS);
    // A paced sender may have nothing in flight, and then nothing to wait for.
    const isIdle = this.board.next === this.board.cumulative;
    this.clock.set(this.timeout, isIdle ? Infinity : this.clock.now + wait);
  }

  private onTimeout(): void {
    if (this.probesNext) this.mayProbe = false;
    else {
      this.board.giveUpAll();
      this.enter('loss');
      this.backoff++;
      this.clock.cancel(this.reorderTimer);
    }
    this.sendOne();
    this.armTimeout();
  }
}
