import { read16, read32 } from '../../wire/ip/ipv4.js';
import { monotonicSeconds, wallSeconds } from '../host/clock.js';
import { bind, check, errno, libc, SystemError, viewOf } from '../ffi/libc.js';
import { AF_PACKET, openSocket, preparing, setOption, SOCK_DGRAM } from '../sockets/socket.js';
import { attachRingFilter, isPlain, type Direction } from './ring-filter.js';
import { Sampling, segmentsOf } from './sampling.js';

const SOL_PACKET = 263;
const PACKET = { RX_RING: 5, STATISTICS: 6, VERSION: 10, IGNORE_OUTGOING: 23 } as const;
const TPACKET_V2 = 1;
const TP_STATUS = { KERNEL: 0, USER: 1, LOSING: 4 } as const;
/** In network byte order. Nothing narrower sees outgoing packets, or both families in one order. */
const ETH_P_ALL = 0x0300;
const PROT_READ_WRITE = 3;
const MAP_SHARED = 1;
const MAP_FAILED = 2n ** 64n - 1n;

/** In a frame: tpacket2_hdr, then sockaddr_ll from byte 32, then the packet from byte 80. */
const WORD = { length: 1, snapLength: 2, seconds: 4, nanoseconds: 5, index: 9 } as const;
const BYTE = { addressLength: 43, address: 44, packet: 80 } as const;
const BLOCK_BYTES = 65_536;

const mmap = bind<(at: null, n: number, prot: number, flags: number, fd: number, o: 0) => bigint>(
  'void *mmap(void *, size_t, int, int, int, long)',
);
const munmap = bind<(address: bigint, bytes: number) => number>('int munmap(void *, size_t)');

export interface RingReader {
  /** A packet with no tag, which stands for `weight` packets of `ipBytes` each. */
  onSample(
    index: number,
    packet: Buffer,
    start: number,
    end: number,
    ipBytes: number,
    weight: number,
  ): void;
  /** One that may be tagged. `from` is the sender's link address, or 0 on a link that has none. */
  onPacket?(
    index: number,
    from: number,
    packet: Buffer,
    start: number,
    end: number,
    seconds: number,
  ): void;
  /** Packets were missed before the next one. */
  onGap?(): void;
}

export interface RingOptions {
  packets: number;
  /** A multiple of 16. */
  snapBytes: number;
  /** The only interface that it will listen on, which spares the others the cost. */
  index?: number;
}

/** The headers of IP packets, in shared memory: no system call each. ring-filter.ts says which. */
export class PacketRing {
  private readonly fd = openSocket(AF_PACKET, SOCK_DGRAM, 0, 'a packet socket (CAP_NET_RAW)');
  private readonly sampling = new Sampling(monotonicSeconds());
  private readonly address: bigint;
  private readonly bytes: Buffer;
  private readonly words: Uint32Array;
  private readonly frameBytes: number;
  private readonly framesPerBlock: number;
  private readonly frames: number;
  private mtus = new Map<number, number>();
  private frame = 0;

  constructor(
    private readonly direction: Direction,
    { packets, snapBytes, index = 0 }: RingOptions,
  ) {
    const { fd } = this;
    this.frameBytes = BYTE.packet + snapBytes;
    this.framesPerBlock = Math.floor(BLOCK_BYTES / this.frameBytes);
    const blocks = Math.ceil(packets / this.framesPerBlock);
    this.frames = blocks * this.framesPerBlock;
    this.address = preparing(fd, () => {
      this.attachFilter();
      setOption(fd, SOL_PACKET, PACKET.VERSION, TPACKET_V2);
      setOption(fd, SOL_PACKET, PACKET.IGNORE_OUTGOING, Number(direction === 'arriving'));
      const request = Uint32Array.of(BLOCK_BYTES, blocks, this.frameBytes, this.frames);
      setOption(fd, SOL_PACKET, PACKET.RX_RING, Buffer.from(request.buffer));
      const sockaddrLl = Uint32Array.of(AF_PACKET | (ETH_P_ALL << 16), index, 0, 0, 0);
      check(libc.bind(fd, sockaddrLl, sockaddrLl.byteLength), 'bind a packet socket');
      const address = mmap(null, blocks * BLOCK_BYTES, PROT_READ_WRITE, MAP_SHARED, fd, 0);
      if (address === MAP_FAILED) throw new SystemError('map a packet ring', errno());
      return address;
    });
    this.bytes = viewOf(this.address, blocks * BLOCK_BYTES);
    this.words = new Uint32Array(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length / 4);
  }

  listenOn(links: readonly { index: number; mtu: number }[]): void {
    this.mtus = new Map(links.map(({ index, mtu }) => [index, mtu]));
    this.attachFilter();
  }

  /** Reads what has come, and returns how many packets that was. */
  drain(reader: RingReader): number {
    const { words, frames, framesPerBlock } = this;
    const now = monotonicSeconds();
    const wall = wallSeconds();
    let losing = false;
    let count = 0;
    for (; count < frames; count++) {
      const block = Math.floor(this.frame / framesPerBlock);
      const at = block * BLOCK_BYTES + (this.frame - block * framesPerBlock) * this.frameBytes;
      const status = Atomics.load(words, at >> 2);
      if (!(status & TP_STATUS.USER)) break;
      if (status & TP_STATUS.LOSING) {
        losing = true;
        reader.onGap?.();
      }
      this.readFrame(at, reader, now, wall);
      Atomics.store(words, at >> 2, TP_STATUS.KERNEL);
      this.frame = (this.frame + 1) % frames;
    }
    if (losing) this.clearLosing();
    if (this.sampling.review(now)) this.attachFilter();
    return count;
  }

  close(): void {
    munmap(this.address, this.bytes.length);
    libc.close(this.fd);
  }

  private readFrame(at: number, reader: RingReader, now: number, wall: number): void {
    const { bytes, words } = this;
    const word = at >> 2;
    const index = words[word + WORD.index];
    const start = at + BYTE.packet;
    const end = start + words[word + WORD.snapLength];
    if (isPlain(bytes, start)) {
      const length = words[word + WORD.length];
      const { count, bytesEach } = segmentsOf(bytes, start, length, this.mtus.get(index) ?? length);
      const weight = count * this.sampling.weigh(length);
      return reader.onSample(index, bytes, start, end, bytesEach, weight);
    }
    // The kernel stamps packets with the wall clock, which may have been stepped since.
    const age = wall - words[word + WORD.seconds] - words[word + WORD.nanoseconds] / 1e9;
    const from =
      bytes[at + BYTE.addressLength] < 6
        ? 0
        : read16(bytes, at + BYTE.address) * 2 ** 32 + read32(bytes, at + BYTE.address + 2);
    reader.onPacket?.(index, from, bytes, start, end, age > -0.1 && age < 2 ? now - age : now);
  }

  private attachFilter(): void {
    attachRingFilter(this.fd, {
      direction: this.direction,
      indexes: [...this.mtus.keys()],
      strideBytes: this.sampling.strideBytes,
      snapBytes: this.frameBytes - BYTE.packet,
    });
  }

  /** Frames carry the flag until the statistics are read. */
  private clearLosing(): void {
    libc.getsockopt(this.fd, SOL_PACKET, PACKET.STATISTICS, new Uint32Array(2), Uint32Array.of(8));
  }
}
