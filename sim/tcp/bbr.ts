import type { Random } from '../../math/random.js';
import { BbrPath } from './bbr-path.js';
import {
  type AckEvent,
  type CongestionControl,
  type CongestionState,
  MAX_WINDOW_SEGMENTS,
  TCP_INIT_CWND,
} from './congestion-control.js';

const HIGH_GAIN = 2 / Math.LN2;
const CWND_GAIN = 2;
const GAIN_CYCLE = [1.25, 0.75, 1, 1, 1, 1, 1, 1];
const PACING_MARGIN = 0.99;
const MIN_CWND = 4;
const PROBE_RTT_SECONDS = 0.2;
/** The pipe is full once the bandwidth has grown by less than this for this many rounds. */
const FULL_PIPE = { growth: 1.25, rounds: 3 };
/** Linux sends a millisecond's worth at a time, and two segments at least above 1.2 Mbit/s. */
const QUANTUM = { seconds: 0.001, pairsAboveRate: 100, most: 44 };

type BbrMode =
  | { name: 'startup' | 'drain' }
  | { name: 'probe-bw'; phase: number; beganAt: number }
  /** Its timer starts once few enough segments are in flight, and it lasts at least a round trip. */
  | { name: 'probe-rtt'; endsAt: number; roundDone: boolean };

/** BBR version 1, which is Linux's `bbr`. */
export class Bbr implements CongestionControl {
  cwnd = TCP_INIT_CWND;
  pacingRate: number;
  private readonly path: BbrPath;
  private mode: BbrMode = { name: 'startup' };
  private plateau = { bandwidth: 0, rounds: 0 };
  /** The window to return to after a recovery or a probe of the round trip. */
  private priorCwnd = 0;
  /** In the first round of a recovery, a segment leaves only for one that has arrived. */
  private conservation: 'off' | 'starting' | 'on' = 'off';

  constructor(
    handshakeSeconds: number,
    now: number,
    private readonly random: Random,
  ) {
    this.path = new BbrPath(handshakeSeconds, now);
    this.pacingRate = (HIGH_GAIN * TCP_INIT_CWND) / handshakeSeconds;
  }

  onSend(): void {}

  onAck(event: AckEvent): void {
    const isStale = this.path.update(event, this.cwnd);
    if (event.startsRound) this.onRound();
    if (isStale && this.mode.name !== 'probe-rtt') {
      this.priorCwnd = this.cwnd;
      this.mode = { name: 'probe-rtt', endsAt: Infinity, roundDone: false };
    }
    this.mode = this.nextMode(event);
    const rate = this.pacingGain * this.path.bandwidth * PACING_MARGIN;
    if (this.isPipeFull || rate > this.pacingRate) this.pacingRate = rate;
    this.cwnd = this.mode.name === 'probe-rtt' ? MIN_CWND : this.nextWindow(event);
  }

  onTransition(from: CongestionState, to: CongestionState): void {
    if (from === 'open' && this.mode.name !== 'probe-rtt') this.priorCwnd = this.cwnd;
    this.conservation = to === 'recovery' ? 'starting' : 'off';
    if (to === 'loss') this.cwnd = 1;
    if (to === 'open') this.cwnd = Math.max(this.cwnd, this.priorCwnd);
  }

  private get isPipeFull(): boolean {
    return this.plateau.rounds >= FULL_PIPE.rounds;
  }

  private get pacingGain(): number {
    const { mode } = this;
    if (mode.name === 'probe-bw') return this.path.isPoliced ? 1 : GAIN_CYCLE[mode.phase];
    return { startup: HIGH_GAIN, drain: 1 / HIGH_GAIN, 'probe-rtt': 1 }[mode.name];
  }

  private onRound(): void {
    const { bandwidth } = this.path;
    if (this.conservation === 'on') this.conservation = 'off';
    if (this.isPipeFull) return;
    if (bandwidth < FULL_PIPE.growth * this.plateau.bandwidth) this.plateau.rounds++;
    else this.plateau = { bandwidth, rounds: 0 };
  }

  private nextMode(event: AckEvent): BbrMode {
    const { mode } = this;
    const { now, inFlight } = event;
    switch (mode.name) {
      case 'startup':
        return this.isPipeFull ? { name: 'drain' } : mode;
      case 'drain':
        return inFlight <= this.flightFor(1) ? this.startCycle(now) : mode;
      case 'probe-bw':
        if (!this.isPhaseOver(now - mode.beganAt, event)) return mode;
        return { ...mode, phase: (mode.phase + 1) % GAIN_CYCLE.length, beganAt: now };
      case 'probe-rtt':
        if (mode.endsAt === Infinity) {
          if (inFlight > MIN_CWND) return mode;
          return { ...mode, endsAt: now + PROBE_RTT_SECONDS };
        }
        mode.roundDone ||= event.startsRound;
        if (!mode.roundDone || now < mode.endsAt) return mode;
        this.path.minRttConfirmedAt = now;
        this.cwnd = Math.max(this.cwnd, this.priorCwnd);
        return this.isPipeFull ? this.startCycle(now) : { name: 'startup' };
    }
  }

  /** Starts the cycle of gains at a random phase, but never at the one that drains the queue. */
  private startCycle(beganAt: number): BbrMode {
    const { length } = GAIN_CYCLE;
    const phase = (2 + Math.floor(this.random() * (length - 1))) % length;
    return { name: 'probe-bw', phase, beganAt };
  }

  private isPhaseOver(seconds: number, { inFlight, delivered, lost }: AckEvent): boolean {
    const gain = this.pacingGain;
    const isLongEnough = seconds > this.path.minRttSeconds;
    const priorFlight = inFlight + delivered + lost;
    if (gain > 1) return isLongEnough && (lost > 0 || priorFlight >= this.flightFor(gain));
    return isLongEnough || (gain < 1 && priorFlight <= this.flightFor(1));
  }

  /** `gain` times the bandwidth-delay product, plus a few segments to keep both hosts busy. */
  private flightFor(gain: number, extra = 0): number {
    const { mode, pacingRate, path } = this;
    const least = pacingRate < QUANTUM.pairsAboveRate ? 1 : 2;
    const quantum = Math.min(Math.max(pacingRate * QUANTUM.seconds, least), QUANTUM.most);
    const pipe = Math.ceil(gain * path.bandwidth * path.minRttSeconds);
    const even = 2 * Math.ceil((pipe + extra + 3 * Math.floor(quantum)) / 2);
    return even + (mode.name === 'probe-bw' && mode.phase === 0 ? 2 : 0);
  }

  private nextWindow({ delivered, lost, inFlight }: AckEvent): number {
    const left = this.conservation === 'starting' ? 0 : Math.max(this.cwnd - lost, 1);
    if (this.conservation !== 'off') {
      this.conservation = 'on';
      return Math.max(left, inFlight + delivered);
    }
    const gain = this.mode.name === 'probe-bw' ? CWND_GAIN : HIGH_GAIN;
    const target = this.flightFor(gain, this.isPipeFull ? this.path.aggregation : 0);
    const grown = left < target ? left + delivered : left;
    const cwnd = this.isPipeFull ? Math.min(left + delivered, target) : grown;
    return Math.min(Math.max(cwnd, MIN_CWND), MAX_WINDOW_SEGMENTS);
  }
}
