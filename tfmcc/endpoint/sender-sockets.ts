import type { Device } from '../../kernel/sockets/udp-interface.js';
import type { Listener } from '../../kernel/sockets/udp-reader.js';
import { UdpSocket, type PayloadTest } from '../../kernel/sockets/udp-socket.js';
import { familyOf } from '../../wire/ip/address.js';
import { PacketType, SESSION_OFFSET, TYPE_OFFSET } from '../../wire/tfmcc/codec.js';
import { BEACON_SECONDS } from '../constants.js';
import { GroupOutput, type GroupOutputSettings } from './group-output.js';
import { followDevice } from './group.js';
import { MAX_PACKET_BYTES, type SenderOptions } from './options.js';

const FEEDBACK_BUFFER_BYTES = 2 ** 20;
/** A new sender listens this long for others. Staying would draw their traffic to this host. */
const LISTEN_FOR_OTHERS_SECONDS = 2.2 * BEACON_SECONDS;

interface Settings extends GroupOutputSettings, Pick<SenderOptions, 'interface' | 'asm'> {
  session: number;
  onArrival: Listener['datagram'];
  warn: (message: string) => void;
}

/**
 * A sender's sockets. One sends and takes the replies. A second hears feedback that is multicast,
 * and a third briefly listens for other senders on the group.
 */
export class SenderSockets {
  readonly output: GroupOutput;
  private readonly members: UdpSocket[] = [];
  private readonly listeningForOthers: NodeJS.Timeout | undefined;
  private readonly unfollowDevice: (() => void) | undefined;

  constructor(
    private readonly settings: Settings,
    device: Device,
  ) {
    const output = (this.output = new GroupOutput(settings, device));
    try {
      output.socket.growReceiveBuffer(FEEDBACK_BUFFER_BYTES);
      output.socket.listen(MAX_PACKET_BYTES, { datagram: settings.onArrival });
      if (settings.asm) {
        this.join(device, {
          offset: TYPE_OFFSET,
          bytes: 1,
          value: PacketType.feedback,
          equal: true,
        });
      }
      const onChange = (present: Device, membershipsLost: boolean): void => {
        output.moveTo(present);
        if (membershipsLost) for (const socket of this.members) socket.rejoin(present);
      };
      this.unfollowDevice = followDevice(settings.interface, device, onChange, settings.warn);
    } catch (error) {
      this.close();
      throw error;
    }
    this.listeningForOthers = this.listenForOthers(device);
  }

  close(): void {
    clearTimeout(this.listeningForOthers);
    this.unfollowDevice?.();
    this.output.close();
    for (const socket of this.members) socket.close();
  }

  /** Sending needs no right to the group's port, so a failure here is no error. */
  private listenForOthers(device: Device): NodeJS.Timeout | undefined {
    const value = this.settings.session;
    try {
      const socket = this.join(device, { offset: SESSION_OFFSET, bytes: 4, value, equal: false });
      return setTimeout(() => socket.close(), 1000 * LISTEN_FOR_OTHERS_SECONDS);
    } catch {
      return undefined;
    }
  }

  private join(device: Device, wanted: PayloadTest): UdpSocket {
    const { group, onArrival } = this.settings;
    const socket = UdpSocket.open((opened) => {
      opened.keepOnly(wanted);
      opened.join(group, device);
      opened.listen(MAX_PACKET_BYTES, { datagram: onArrival });
    }, familyOf(group.address));
    this.members.push(socket);
    return socket;
  }
}
