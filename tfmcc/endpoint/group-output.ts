import { UdpHeaderBatch } from '../../kernel/sockets/udp-header-batch.js';
import type { Device } from '../../kernel/sockets/udp-interface.js';
import { UdpSendBatch } from '../../kernel/sockets/udp-send-batch.js';
import { trafficClassOf, UdpSocket, type Endpoint } from '../../kernel/sockets/udp-socket.js';
import { familyOf } from '../../wire/ip/address.js';
import { TAG_OPTION_BYTES } from '../../wire/tag/option.js';
import { overheadBytes } from './group.js';
import { DEFAULT_TTL, type SenderOptions } from './options.js';

export interface GroupOutputSettings extends Pick<
  SenderOptions,
  'ttl' | 'dscp' | 'ecn' | 'replyPort' | 'tag' | 'carrier'
> {
  group: Endpoint;
  /** The largest UDP payload that will be sent. */
  maxPayloadBytes: number;
  /** A datagram was lost on this host, as on a downed link or behind a full buffer. */
  onRefused: (error: Error) => void;
}

/** Multicasts datagrams in batches, and carries each one's tag in a way that does not split it. */
export class GroupOutput {
  /** Datagrams leave from this socket's port, so replies come to it. */
  readonly socket: UdpSocket;
  /** False if tags are not wanted, or this process lacks the privilege. */
  readonly tagged: boolean;
  /** Datagrams that left without their tag, because it would have split them. */
  untaggedPackets = 0;
  private readonly batch: UdpSendBatch;
  private readonly header: { raw: UdpSocket; batch: UdpHeaderBatch } | undefined;
  private readonly overheadBytes: number;

  constructor(
    private readonly settings: GroupOutputSettings,
    private device: Device,
  ) {
    const { group, maxPayloadBytes, onRefused, ttl = DEFAULT_TTL } = settings;
    const family = familyOf(group.address);
    this.overheadBytes = overheadBytes(group);
    this.socket = UdpSocket.open((socket) => {
      socket.multicastVia(device, ttl);
      socket.setTrafficClass(settings.dscp, settings.ecn);
      socket.bind(settings.replyPort ?? 0);
    }, family);
    this.tagged = settings.tag !== false && this.socket.mayTag();
    this.batch = new UdpSendBatch(this.socket, group, maxPayloadBytes, onRefused);
    if (!this.tagged || family !== 'ipv4' || settings.carrier === 'option') return;
    try {
      const raw = UdpSocket.openRaw((socket) => socket.multicastVia(device, ttl));
      const trafficClass = trafficClassOf(settings.dscp, settings.ecn);
      const fields = { group, sourcePort: this.socket.port, ttl, trafficClass };
      this.header = { raw, batch: new UdpHeaderBatch(raw, fields, maxPayloadBytes, onRefused) };
    } catch (error) {
      // A sandbox may forbid raw sockets. That is an error only if the user asked for the header.
      if (settings.carrier !== 'header') return;
      this.socket.close();
      throw error;
    }
  }

  /** Where to write the next datagram, before `commit`. */
  get slot(): Buffer {
    return this.batch.slot;
  }

  /** A socket's buffer is full: what is left waits for another `flush`. */
  get blocked(): boolean {
    return this.batch.blocked || (this.header?.batch.blocked ?? false);
  }

  /** With `mayJoin`, neighbours of one size and tag cross the kernel as one packet (UDP GSO). */
  commit(bytes: number, tag: number, mayJoin = false): void {
    const { batch, header, device } = this;
    if (!this.tagged) return batch.commit(bytes, undefined, mayJoin);
    const { carrier = 'auto' } = this.settings;
    const excessBytes = bytes + this.overheadBytes - device.mtu;
    // A datagram that is too large even without a tag is fragmented anyway, and takes the option.
    const fitsUntagged = excessBytes <= TAG_OPTION_BYTES;
    const optionSplits = fitsUntagged && excessBytes > 0;
    // The other batch is flushed first, which keeps the datagrams in order.
    if (header && (carrier === 'header' ? fitsUntagged : optionSplits)) {
      const payload = batch.slot.subarray(0, bytes);
      batch.flush();
      header.batch.add(payload, tag, device.address);
      return;
    }
    header?.batch.flush();
    const leaveUntagged = optionSplits && carrier !== 'option';
    if (leaveUntagged) this.untaggedPackets++;
    batch.commit(bytes, leaveUntagged ? undefined : tag, mayJoin);
  }

  /** Copies a datagram that may join its neighbours. */
  add(datagram: Buffer, tag: number): void {
    this.batch.write(datagram);
    this.commit(datagram.length, tag, true);
  }

  flush(): void {
    this.batch.flush();
    this.header?.batch.flush();
  }

  /** The interface was made again, or has another address or MTU. */
  moveTo(device: Device): void {
    this.device = device;
    for (const socket of [this.socket, this.header?.raw]) socket?.moveTo(device);
    this.batch.retrySegmentation();
  }

  close(): void {
    this.socket.close();
    this.header?.raw.close();
  }
}
