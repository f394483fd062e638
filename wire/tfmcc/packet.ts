/** What TFMCC packets say. Rates are in bit/s. */

/** §3.5: lets one receiver measure its RTT. */
export interface Echo {
  receiver: number;
  isClr: boolean;
  /** True: `value` is the RTT in microseconds. False: the report's timestamp plus the hold time. */
  isRtt: boolean;
  value: number;
}

export interface MultirateHeader {
  /** The class of the audience's size, 0 to 3, which sets how often receivers report. */
  crowd: number;
  /** Packets share their tags in runs. */
  inRuns: boolean;
  /** This packet is not paced, and its tag does not follow from its sequence number. */
  outOfTurn: boolean;
}

/** §2.2.1: the congestion control fields of a data packet or beacon. Rates are in bit/s. */
export interface SenderHeader {
  /** A beacon has no number of its own: it carries that of the next data packet. */
  sequence: number;
  timestamp: number;
  round: number;
  suppressionRate: number;
  sendingRate: number;
  maxRttSeconds: number;
  slowStart: boolean;
  /** Receivers multicast their feedback. */
  asm: boolean;
  echo: Echo | undefined;
  multirate?: MultirateHeader;
}

/** Where a data packet or beacon stands in the application's stream. */
export interface StreamPosition {
  /** Payload bytes sent before this packet, modulo 2⁴⁸. */
  offset: number;
  /** What the payloads are: 0 for a plain stream. */
  content: number;
  /** Repair packets accompany the data. */
  repaired: boolean;
  end: boolean;
  /** The rate is fixed, so receivers need not report. */
  fixedRate: boolean;
  /** `Part` bits, where an application's datagram takes several packets. */
  part: number;
}

/** §2.2.2. */
export interface Feedback {
  receiver: number;
  round: number;
  timestamp: number;
  echoTimestamp: number;
  rate: number;
  /** To a multi-rate sender: what gets through. `rate` is then the most that the path bears. */
  usableRate?: number;
  /** The RTT from which `rate` was calculated. */
  rttSeconds: number;
  /** For the sender to show; it plays no part in the protocol. */
  lossEventRate: number;
  haveRtt: boolean;
  haveLoss: boolean;
  leave: boolean;
  /** The receiver believed that it was the CLR. */
  isClr: boolean;
}

/** One repair symbol for the data packets `firstSequence` to `firstSequence + count − 1`. */
export interface RepairHeader {
  firstSequence: number;
  count: number;
  symbolId: number;
}

export type Packet = { session: number } & (
  | { type: 'data' | 'beacon'; header: SenderHeader; position: StreamPosition; payload: Buffer }
  | { type: 'feedback'; feedback: Feedback }
  | { type: 'repair'; repair: RepairHeader; payload: Buffer }
  | { type: 'message'; receiver: number; payload: Buffer }
  | { type: 'failure'; reason: string }
);
