/** On several cores a probe may swap places with a few packets, even in one queue. */
const SLACK = { packets: 3, part: 0.02 };
/** Overtaking is remembered for this long, and beyond that for as long as the probes keep waiting. */
const MEMORY_SECONDS = 30;
const WAITING_SECONDS = 0.004;
/** A probe that falls this many times the slack behind, and is not overtaken, is in the same queue. */
const IN_ORDER_SLACKS = 4;

/** One interval between two probes. */
export interface OrderInterval {
  seconds: number;
  sentBytes: number;
  sentPackets: number;
  /** Bytes sent less bytes received. */
  missingBytes: number;
  /** How long the probe that ends the interval waited in queues. */
  waitSeconds: number;
}

/** How probes and tagged packets pass each other. In one FIFO they never do. */
export interface Order {
  /** One has lately overtaken the other, so they wait in different queues. */
  isBypassed: boolean;
  /** It was the probes that overtook, so bytes that are missing may be only late. */
  mayBeLate: boolean;
  /** The most bytes that can have overtaken the latest probe while it waited. */
  mostAheadBytes: number;
}

/**
 * Finds out whether probes keep their place among the tagged packets.
 *
 * If they do, the count of missing bytes can only grow, by what is lost. So when it falls, either
 * bytes have overtaken a probe that waited, or a probe had overtaken bytes that have now come.
 */
export class ProbeOrder implements Order {
  mostAheadBytes = 0;
  private secondsSinceBypass: number;
  private secondsSinceLate = Infinity;
  /** How far the count of missing bytes is below its highest value, and how far it has risen. */
  private returnedBytes = 0;
  private missedBytes = 0;
  private packetBytes = 1500;
  private peakBytesPerSecond = 0;
  private lowestWaitSeconds = Infinity;

  /** `leak` is the part of the bytes sent by which the two ends' counts may differ anyway. */
  constructor(
    private readonly leak: number,
    isBypassed = false,
  ) {
    this.secondsSinceBypass = isBypassed ? 0 : Infinity;
  }

  get isBypassed(): boolean {
    return this.secondsSinceBypass < MEMORY_SECONDS;
  }

  get mayBeLate(): boolean {
    return this.isBypassed && this.secondsSinceLate < MEMORY_SECONDS;
  }

  get wasJustBypassed(): boolean {
    return this.secondsSinceBypass < 1;
  }

  update({ seconds, sentBytes, sentPackets, missingBytes, waitSeconds }: OrderInterval): void {
    if (sentPackets > 0) this.packetBytes = sentBytes / sentPackets;
    const bytesPerSecond = sentBytes / seconds;
    const fadedPeak = this.peakBytesPerSecond * Math.exp(-seconds);
    this.peakBytesPerSecond = Math.max(bytesPerSecond, -missingBytes / seconds, fadedPeak);
    const isWaiting = waitSeconds > WAITING_SECONDS;
    this.mostAheadBytes = isWaiting ? this.peakBytesPerSecond * (waitSeconds + seconds) : 0;

    const slackBytes = SLACK.packets * this.packetBytes + SLACK.part * sentBytes;
    this.returnedBytes = Math.max(0, this.returnedBytes - missingBytes - this.leak * sentBytes);
    this.missedBytes *= Math.exp(-seconds / MEMORY_SECONDS);
    this.missedBytes += Math.max(0, missingBytes);
    // Loss hides any bytes that overtook the probe meanwhile, so the comparison starts again.
    if (waitSeconds < this.lowestWaitSeconds || missingBytes > slackBytes)
      this.lowestWaitSeconds = waitSeconds;
    this.secondsSinceLate += seconds;
    if (!isWaiting || this.wasJustBypassed) this.secondsSinceBypass += seconds;

    const behindBytes = (waitSeconds - this.lowestWaitSeconds) * bytesPerSecond;
    const isEven = this.returnedBytes === 0 && Math.abs(missingBytes) <= this.leak * sentBytes;
    if (this.returnedBytes > slackBytes) this.onReturn(waitSeconds);
    else if (isEven && behindBytes > IN_ORDER_SLACKS * slackBytes)
      this.secondsSinceBypass = Infinity;
  }

  /** A surplus that neither explanation fits is packets that the sending end did not count. */
  private onReturn(waitSeconds: number): void {
    const { returnedBytes, mostAheadBytes, missedBytes } = this;
    const wasLate = returnedBytes > mostAheadBytes && missedBytes > returnedBytes / 2;
    if (wasLate) this.secondsSinceLate = 0;
    if (wasLate || returnedBytes <= mostAheadBytes) this.secondsSinceBypass = 0;
    this.returnedBytes = 0;
    this.lowestWaitSeconds = waitSeconds;
  }
}
