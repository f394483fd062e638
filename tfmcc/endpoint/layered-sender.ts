import { UsageError } from '../../config/errors.js';
import { UdpSendBatch } from '../../kernel/sockets/udp-send-batch.js';
import { UdpSocket } from '../../kernel/sockets/udp-socket.js';
import { FlowTagger, type FlowTaggerOptions } from '../../tagger/flow-tagger.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import {
  checkEndpoint,
  DEFAULT_TTL,
  deviceOf,
  IP_OVERHEAD_BYTES,
  type EndpointOptions,
} from './options.js';
import { TAG_OPTION_BYTES, writeTagOption } from '../../wire/tag-option.js';

const MAX_PAYLOAD_BYTES = 0xffff - IP_OVERHEAD_BYTES;
const RETRY_MILLISECONDS = 1;

export interface LayeredSenderOptions
  extends Pick<EndpointOptions, 'group' | 'interface' | 'ttl'>, FlowTaggerOptions {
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
  private readonly socket: UdpSocket;
  private readonly batch: UdpSendBatch;
  private retry: NodeJS.Timeout | undefined;

  constructor(options: LayeredSenderOptions) {
    const { group } = checkEndpoint(options);
    const device = deviceOf(options.interface);
    this.tagger = new FlowTagger(options);
    this.socket = UdpSocket.open((socket) => {
      socket.multicastVia(device, options.ttl ?? DEFAULT_TTL);
      const option = Buffer.alloc(TAG_OPTION_BYTES);
      writeTagOption(option, 0, 0);
      if (socket.maySend(option)) return;
      throw new UsageError('tags need CAP_NET_RAW; without it, give a tagger daemon the layers');
    });
    this.batch = new UdpSendBatch(this.socket, group, MAX_PAYLOAD_BYTES, (error) => {
      this.refusedPackets++;
      options.onRefused?.(error);
    });
  }

  /** Changes the rate reserved for each layer, lowest first. */
  reserve(bitsPerSecond: readonly number[]): void {
    this.tagger.reserve(bitsPerSecond);
  }

  /** Layers count from 0. While the socket's buffer is full, 127 datagrams may wait. */
  send(datagram: Uint8Array, layer = 0): void {
    const { batch, socket, tagger } = this;
    if (socket.closed) throw new Error('the sender is closed');
    if (!(datagram instanceof Uint8Array) || datagram.length > MAX_PAYLOAD_BYTES) {
      throw new UsageError(`a datagram is a Buffer of at most ${MAX_PAYLOAD_BYTES} bytes`);
    }
    batch.slot.set(datagram);
    const tag = tagger.tag(monotonicSeconds(), datagram.length + IP_OVERHEAD_BYTES, layer);
    batch.commit(datagram.length, tag);
    this.flush();
  }

  close(): void {
    clearTimeout(this.retry);
    this.batch.flush();
    this.socket.close();
  }

  private flush(): void {
    clearTimeout(this.retry);
    this.batch.flush();
    if (this.batch.blocked) this.retry = setTimeout(() => this.flush(), RETRY_MILLISECONDS);
  }
}
