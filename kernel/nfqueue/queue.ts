import { read32 } from '../../wire/ip/ipv4.js';
import { queueRefusal, type PacketQueue, type QueueHandler, type QueueOptions } from './driver.js';
import { libc } from '../ffi/libc.js';
import { MessageBatch } from '../ffi/message-batch.js';
import { ModeratedReader } from '../ffi/moderation.js';
import { align4, attribute, Netlink, NETLINK_NETFILTER, NLM_F } from '../netlink/netlink.js';
import { guardQueue } from './queue-guard.js';
import { growBuffer, setOption } from '../sockets/socket.js';

const NFQNL_MSG = { PACKET: 0x300, VERDICT: 0x301, CONFIG: 0x302, VERDICT_BATCH: 0x303 } as const;
const NFQA = { PACKET_HDR: 1, VERDICT_HDR: 2, MARK: 3, IFINDEX_OUTDEV: 6, PAYLOAD: 10 } as const;
const NFQA_CFG = { CMD: 1, PARAMS: 2, QUEUE_MAXLEN: 3, MASK: 4, FLAGS: 5 } as const;
const NFQNL_CFG_CMD = { BIND: 1, UNBIND: 2 } as const;
const NFQNL_COPY_PACKET = 2;
const NFQA_CFG_F_FAIL_OPEN = 1;
const SOL_NETLINK = 270;
const NETLINK_NO_ENOBUFS = 5;

const BATCH = 64;
/** After this many, timers and other sockets get their turn. */
const PACKETS_PER_TURN = 16 * BATCH;
const MAX_CLOSING_TURNS = 64;
/** nlmsghdr and nfgenmsg. */
const HEADER_BYTES = 20;
const ATTRIBUTES_BYTES = 256;
const VERDICT_BYTES = 32;

function be32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** One NFQUEUE, read and judged in batches. */
export class NfQueue implements PacketQueue {
  overruns = 0;
  private readonly netlink = new Netlink(NETLINK_NETFILTER);
  private readonly batch: MessageBatch;
  private readonly verdicts = Buffer.alloc(BATCH * VERDICT_BYTES);
  private verdictBytes = 0;
  private lastAccepted = false;
  private lastId = 0;
  private readonly reader: ModeratedReader;
  private readonly unguard: () => void;

  constructor(
    private readonly options: QueueOptions,
    private readonly handler: QueueHandler,
  ) {
    const nfgenmsg = be32(options.number);
    try {
      this.configure(nfgenmsg);
    } catch (error) {
      this.netlink.close();
      throw queueRefusal(options.number, error);
    }
    this.batch = new MessageBatch(BATCH, align4(options.copyBytes) + ATTRIBUTES_BYTES);
    for (let at = 0; at < this.verdicts.length; at += VERDICT_BYTES) {
      this.verdicts.writeUInt32LE(VERDICT_BYTES, at);
      this.verdicts.writeUInt16LE(NFQNL_MSG.VERDICT_BATCH, at + 4);
      this.verdicts.writeUInt16LE(NLM_F.REQUEST, at + 6);
      nfgenmsg.copy(this.verdicts, at + 16);
      attribute(NFQA.VERDICT_HDR, Buffer.alloc(8)).copy(this.verdicts, at + HEADER_BYTES);
    }
    this.unguard = guardQueue(this.netlink.fd, this.releaseAll(), options.onError);
    this.reader = new ModeratedReader(this.netlink.fd, PACKETS_PER_TURN, () => this.read());
  }

  close(): void {
    for (let turns = 0; turns < MAX_CLOSING_TURNS && this.read() === PACKETS_PER_TURN;) turns++;
    this.reader.close();
    this.unguard();
    // The guard has the socket a moment longer, and the number must be free at once.
    const unbind = attribute(NFQA_CFG.CMD, Buffer.of(NFQNL_CFG_CMD.UNBIND, 0, 0, 0));
    this.netlink.send('unbind the queue', NFQNL_MSG.CONFIG, be32(this.options.number), unbind);
    this.netlink.close();
  }

  /**
   * Verdicts that empty the queue, wherever its ids have got to. A handler that sends copies will
   * still send them if it wakes, so its originals are dropped.
   */
  private releaseAll(): Buffer {
    return Buffer.concat([0, 2 ** 31, 0].map((id) => this.verdictOf(id, !this.handler.flush)));
  }

  private configure(nfgenmsg: Buffer): void {
    const { fd } = this.netlink;
    // The socket's buffer is made the only limit: a packet that overruns it has already taken an
    // id, so gaps in the ids count exactly the packets that went by unjudged.
    growBuffer(fd, 'receive', this.options.bufferBytes / 2);
    setOption(fd, SOL_NETLINK, NETLINK_NO_ENOBUFS, 1);
    this.netlink.send(
      'bind the queue',
      NFQNL_MSG.CONFIG,
      nfgenmsg,
      attribute(NFQA_CFG.CMD, Buffer.of(NFQNL_CFG_CMD.BIND, 0, 0, 0)),
      attribute(NFQA_CFG.PARAMS, be32(this.options.copyBytes), Buffer.of(NFQNL_COPY_PACKET)),
      attribute(NFQA_CFG.QUEUE_MAXLEN, be32(0xffff_ffff)),
      attribute(NFQA_CFG.MASK, be32(NFQA_CFG_F_FAIL_OPEN)),
      attribute(NFQA_CFG.FLAGS, be32(NFQA_CFG_F_FAIL_OPEN)),
    );
  }

  /** Returns the number of packets judged. */
  private read(): number {
    const { batch } = this;
    let packets = 0;
    for (let count = BATCH; count === BATCH && packets < PACKETS_PER_TURN; packets += count) {
      count = Math.max(0, batch.receive(this.netlink.fd));
      for (let i = 0; i < count; i++) {
        const start = i * batch.slotBytes;
        this.onMessage(batch.data, start, start + batch.receivedBytes(i));
      }
      this.sendVerdicts();
    }
    return packets;
  }

  private onMessage(data: Buffer, start: number, end: number): void {
    if ((data[start + 4] | (data[start + 5] << 8)) !== NFQNL_MSG.PACKET) return;
    let id = 0;
    let mark = 0;
    let outIndex = 0;
    let accept = true;
    for (let at = start + HEADER_BYTES; at + 4 <= end;) {
      const length = Math.max(4, data[at] | (data[at + 1] << 8));
      const type = data[at + 2];
      if (type === NFQA.PACKET_HDR) id = read32(data, at + 4);
      else if (type === NFQA.IFINDEX_OUTDEV) outIndex = read32(data, at + 4);
      else if (type === NFQA.MARK) mark = read32(data, at + 4);
      else if (type === NFQA.PAYLOAD) {
        try {
          accept = this.handler.onPacket(
            data,
            at + 4,
            Math.min(end, at + length),
            outIndex,
            mark,
            id,
          );
        } catch (error) {
          this.options.onError(error);
        }
      }
      at += align4(length);
    }
    this.overruns += (id - this.lastId - 1) >>> 0;
    this.lastId = id;
    this.addVerdict(id, accept);
    if (accept && this.handler.flush) this.sendVerdicts();
  }

  /** A batch verdict covers every id up to its own, so a run of equal verdicts needs one. */
  private addVerdict(id: number, accept: boolean): void {
    if (this.verdictBytes === 0 || accept !== this.lastAccepted) this.verdictBytes += VERDICT_BYTES;
    this.lastAccepted = accept;
    this.verdicts[this.verdictBytes - 5] = accept ? 1 : 0;
    this.verdicts.writeUInt32BE(id, this.verdictBytes - 4);
  }

  /** A later batch verdict passes over a packet that has left the queue. */
  private acceptAlone(id: number): void {
    const message = this.verdictOf(id, true);
    message.writeUInt16LE(NFQNL_MSG.VERDICT, 4);
    libc.sendto(this.netlink.fd, message, VERDICT_BYTES, 0, null, 0);
  }

  private verdictOf(id: number, accept: boolean): Buffer {
    const message = Buffer.from(this.verdicts.subarray(0, VERDICT_BYTES));
    message.writeUInt32BE(Number(accept), VERDICT_BYTES - 8);
    message.writeUInt32BE(id, VERDICT_BYTES - 4);
    return message;
  }

  private sendVerdicts(): void {
    if (this.verdictBytes === 0) return;
    for (const id of this.handler.flush?.() ?? []) this.acceptAlone(id);
    libc.sendto(this.netlink.fd, this.verdicts, this.verdictBytes, 0, null, 0);
    this.verdictBytes = 0;
  }
}
