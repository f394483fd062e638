import { UsageError } from '../../config/errors.js';
import { FlowTagger, type FlowTaggerOptions } from '../../tagger/flow-tagger.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { GroupOutput } from './group-output.js';
import { deviceOf, followDevice, overheadBytes } from './group.js';
import { checkEndpoint, checkTagging, type SenderOptions } from './options.js';

const MAX_IP_BYTES = 0xffff;
const RETRY_MILLISECONDS = 1;

export interface LayeredSenderOptions
  extends
    Pick<SenderOptions, 'group' | 'interface' | 'ttl' | 'dscp' | 'carrier'>,
    FlowTaggerOptions {
  /** A datagram was lost on this host, as on a downed link or behind a full buffer. */
  onRefused?: (error: Error) => void;
}

/**
 * Multicasts plain UDP datagrams, each tagged for the layer that its sender names (RR-3728 §3.1.2).
 * It adds no header and does no pacing, so any UDP socket can receive them.
 */
export class LayeredSender {
  /** Datagrams that were lost on this host. */
  refusedPackets = 0;
  private readonly tagger: FlowTagger;
  private readonly output: GroupOutput;
  private readonly unfollowDevice: () => void;
  private readonly overheadBytes: number;
  private retry: NodeJS.Timeout | undefined;

  constructor(options: LayeredSenderOptions) {
    const { group } = checkEndpoint(options);
    const device = deviceOf(options.interface);
    this.tagger = new FlowTagger(options, Math.random);
    checkTagging({ carrier: options.carrier });
    this.overheadBytes = overheadBytes(group);
    const onRefused = (error: Error): void => {
      this.refusedPackets++;
      options.onRefused?.(error);
    };
    const output = (this.output = new GroupOutput(
      { ...options, group, maxPayloadBytes: MAX_IP_BYTES, onRefused },
      device,
    ));
    if (!output.tagged) {
      output.close();
      throw new UsageError('tags need CAP_NET_RAW; without it, give a tagger daemon the layers');
    }
    this.unfollowDevice = followDevice(options.interface, device, (now) => output.moveTo(now));
  }

  /** IPv6 datagrams that left without their tag, because it would have split them in two. */
  get untaggedPackets(): number {
    return this.output.untaggedPackets;
  }

  /** Changes the rate reserved for each layer, lowest first. */
  reserve(bitsPerSecond: readonly number[]): void {
    this.tagger.reserve(bitsPerSecond);
  }

  /** Layers count from 0. While the socket's buffer is full, 127 datagrams may wait. */
  send(datagram: Uint8Array, layer = 0): void {
    const { output, tagger } = this;
    if (output.socket.closed) throw new Error('the sender is closed');
    const maxBytes = MAX_IP_BYTES - this.overheadBytes;
    if (!(datagram instanceof Uint8Array) || datagram.length > maxBytes) {
      throw new UsageError(`a datagram is a Buffer of at most ${maxBytes} bytes`);
    }
    output.slot.set(datagram);
    const tag = tagger.tag(monotonicSeconds(), datagram.length + this.overheadBytes, layer);
    output.commit(datagram.length, tag);
    this.flush();
  }

  close(): void {
    if (this.output.socket.closed) return;
    clearTimeout(this.retry);
    this.unfollowDevice();
    this.output.flush();
    this.output.close();
  }

  private flush(): void {
    clearTimeout(this.retry);
    this.output.flush();
    if (this.output.blocked) this.retry = setTimeout(() => this.flush(), RETRY_MILLISECONDS);
  }
}
