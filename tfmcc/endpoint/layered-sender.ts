import { UsageError } from '../../config/errors.js';
import { UdpSendBatch } from '../../kernel/sockets/udp-send-batch.js';
import { UdpSocket } from '../../kernel/sockets/udp-socket.js';
import { FlowTagger, type FlowTaggerOptions } from '../../tagger/flow-tagger.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { familyOf } from '../../wire/ip/address.js';
import { deviceOf, overheadBytes } from './group.js';
import { checkEndpoint, DEFAULT_TTL, type EndpointOptions } from './options.js';

const MAX_IP_BYTES = 0xffff;
const RETRY_MILLISECONDS = 1;

export interface LayeredSenderOptions
  extends Pick<EndpointOptions, 'group' | 'interface' | 'ttl' | 'dscp'>, FlowTaggerOptions {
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
  private readonly overheadBytes: number;
  private retry: NodeJS.Timeout | undefined;

  constructor(options: LayeredSenderOptions) {
    const { group } = checkEndpoint(options);
    const device = deviceOf(options.interface);
    this.tagger = new FlowTagger(options, Math.random);
    this.socket = UdpSocket.open((socket) => {
      socket.multicastVia(device, options.ttl ?? DEFAULT_TTL);
      socket.setTrafficClass(options.dscp);
      if (socket.mayTag()) return;
      throw new UsageError('tags need CAP_NET_RAW; without it, give a tagger daemon the layers');
    }, familyOf(group.address));
    this.overheadBytes = overheadBytes(group);
    this.batch = new UdpSendBatch(this.socket, group, MAX_IP_BYTES, (error) => {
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
    const maxBytes = MAX_IP_BYTES - this.overheadBytes;
    if (!(datagram instanceof Uint8Array) || datagram.length > maxBytes) {
      throw new UsageError(`a datagram is a Buffer of at most ${maxBytes} bytes`);
    }
    batch.slot.set(datagram);
    const tag = tagger.tag(monotonicSeconds(), datagram.length + this.overheadBytes, layer);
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
