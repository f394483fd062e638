import { read16, read32 } from '../../wire/ipv4.js';
import { attachOptionsFilter } from '../firewall/classic-bpf.js';
import { monotonicSeconds, wallSeconds } from '../host/clock.js';
import { bind, check, errno, libc, SystemError, viewOf } from '../ffi/libc.js';
import { AF_PACKET, openSocket, preparing, setOption, SOCK_DGRAM } from '../sockets/socket.js';

const SOL_PACKET = 263;
const PACKET = { RX_RING: 5, STATISTICS: 6, VERSION: 10 } as const;
const TPACKET_V2 = 1;
const TP_STATUS = { KERNEL: 0, USER: 1, LOSING: 4 } as const;
const ETH_P_IP_BIG_ENDIAN = 0x0008;
const PROT_READ_WRITE = 3;
const MAP_SHARED = 1;
const MAP_FAILED = 2n ** 64n - 1n;

/** In a frame: tpacket2_hdr, then sockaddr_ll from byte 32, then the packet from byte 80. */
const WORD = { snapLength: 2, seconds: 4, nanoseconds: 5, index: 9 } as const;
const BYTE = { addressLength: 43, address: 44, packet: 80 } as const;
/** The longest IP header, a UDP header, and a probe up to its id. */
const SNAP_BYTES = 80;
const FRAME_BYTES = BYTE.packet + SNAP_BYTES;
const BLOCK_BYTES = 65_536;
const BLOCKS = 64;
const FRAMES_PER_BLOCK = Math.floor(BLOCK_BYTES / FRAME_BYTES);
const FRAMES = BLOCKS * FRAMES_PER_BLOCK;
const RING_BYTES = BLOCKS * BLOCK_BYTES;

const mmap = bind<(at: null, n: number, prot: number, flags: number, fd: number, o: 0) => bigint>(
  'void *mmap(void *, size_t, int, int, int, long)',
);
const munmap = bind<(address: bigint, bytes: number) => number>('int munmap(void *, size_t)');

export interface RingReader {
  /** `from` is the sender's link address, or 0 on a link that has none. */
  onPacket(
    index: number,
    from: number,
    packet: Buffer,
    start: number,
    end: number,
    seconds: number,
  ): void;
  /** Packets were missed before the next one. */
  onGap(): void;
}

/** The headers of arriving IPv4 packets that have options, in shared memory: no system call each. */
export class PacketRing {
  private readonly fd = openSocket(AF_PACKET, SOCK_DGRAM, 0, 'a packet socket (CAP_NET_RAW)');
  private readonly address: bigint;
  private readonly bytes: Buffer;
  private readonly words: Uint32Array;
  private frame = 0;

  constructor() {
    const { fd } = this;
    this.address = preparing(fd, () => {
      attachOptionsFilter(fd, [], SNAP_BYTES);
      setOption(fd, SOL_PACKET, PACKET.VERSION, TPACKET_V2);
      const request = Uint32Array.of(BLOCK_BYTES, BLOCKS, FRAME_BYTES, FRAMES);
      setOption(fd, SOL_PACKET, PACKET.RX_RING, Buffer.from(request.buffer));
      const everyInterface = new Uint16Array(10);
      everyInterface.set([AF_PACKET, ETH_P_IP_BIG_ENDIAN]);
      check(libc.bind(fd, everyInterface, everyInterface.byteLength), 'bind a packet socket');
      const address = mmap(null, RING_BYTES, PROT_READ_WRITE, MAP_SHARED, fd, 0);
      if (address === MAP_FAILED) throw new SystemError('map a packet ring', errno());
      return address;
    });
    this.bytes = viewOf(this.address, RING_BYTES);
    this.words = new Uint32Array(this.bytes.buffer, this.bytes.byteOffset, RING_BYTES / 4);
  }

  listenOn(indexes: number[]): void {
    attachOptionsFilter(this.fd, indexes, SNAP_BYTES);
  }

  /** Reads what has arrived, and returns how many packets that was. */
  drain(reader: RingReader): number {
    const { bytes, words } = this;
    const now = monotonicSeconds();
    const wall = wallSeconds();
    let losing = false;
    let count = 0;
    for (; count < FRAMES; count++) {
      const block = Math.floor(this.frame / FRAMES_PER_BLOCK);
      const at = block * BLOCK_BYTES + (this.frame - block * FRAMES_PER_BLOCK) * FRAME_BYTES;
      const word = at >> 2;
      const status = Atomics.load(words, word);
      if (!(status & TP_STATUS.USER)) break;
      if (status & TP_STATUS.LOSING) {
        losing = true;
        reader.onGap();
      }
      // The kernel stamps packets with the wall clock, which may have been stepped since.
      const age = wall - words[word + WORD.seconds] - words[word + WORD.nanoseconds] / 1e9;
      const from =
        bytes[at + BYTE.addressLength] < 6
          ? 0
          : read16(bytes, at + BYTE.address) * 2 ** 32 + read32(bytes, at + BYTE.address + 2);
      const start = at + BYTE.packet;
      const end = start + words[word + WORD.snapLength];
      const seconds = age > -0.1 && age < 2 ? now - age : now;
      reader.onPacket(words[word + WORD.index], from, bytes, start, end, seconds);
      Atomics.store(words, word, TP_STATUS.KERNEL);
      this.frame = (this.frame + 1) % FRAMES;
    }
    if (losing) this.clearLosing();
    return count;
  }

  close(): void {
    munmap(this.address, RING_BYTES);
    libc.close(this.fd);
  }

  /** Frames carry the flag until the statistics are read. */
  private clearLosing(): void {
    libc.getsockopt(this.fd, SOL_PACKET, PACKET.STATISTICS, new Uint32Array(2), Uint32Array.of(8));
  }
}
