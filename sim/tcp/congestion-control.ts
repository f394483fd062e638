export const TCP_INIT_CWND = 10;
/** About what the default 4 MB send buffer holds. */
export const MAX_WINDOW_SEGMENTS = 2000;

/** Linux's `tcp_ca_state`: `recovery` repairs a loss that ACKs showed, `loss` follows a timeout. */
export type CongestionState = 'open' | 'recovery' | 'loss';

/** What one ACK, or the reordering timer, has told the sender. Counts are in segments. */
export interface AckEvent {
  now: number;
  state: CongestionState;
  /** Newly acknowledged, in order or not. */
  delivered: number;
  /** Newly declared lost. */
  lost: number;
  inFlight: number;
  /** The window's left edge has moved. */
  advanced: boolean;
  /** False while the sender's own host held it back, and not the window. */
  windowLimited: boolean;
  rttSeconds: number;
  /** A round trip has passed since the last event for which this was true. */
  startsRound: boolean;
  /** The delivery rate, in segments a second; 0 when this ACK does not measure it. */
  deliveryRate: number;
}

/** The part of a TCP sender that `TCP_CONGESTION` chooses. */
export interface CongestionControl {
  readonly cwnd: number;
  /** Segments a second; Infinity when the ACKs alone clock the sender. */
  readonly pacingRate: number;
  onSend(): void;
  onAck(event: AckEvent): void;
  /** Called at every change of state. A repeated timeout counts as one from `loss` to `loss`. */
  onTransition(from: CongestionState, to: CongestionState): void;
}
