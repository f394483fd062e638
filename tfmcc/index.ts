export { DatagramReceiver, type ReceiverEvents } from './endpoint/datagram-receiver.js';
export {
  DatagramSender,
  type PacketSource,
  type SenderEvents,
} from './endpoint/datagram-sender.js';
export { tcpRate } from './equation.js';
export type { EndpointOptions, ReceiverOptions, SenderOptions } from './endpoint/options.js';
export { ReceiveStream, type ReceiveStreamOptions } from './stream/receive-stream.js';
export { ReceiverState, type ReceiverSettings } from './receiver/state.js';
export type { RepairDecoder, RepairEncoder } from './stream/repair-layer.js';
export { SendStream, type SendStreamOptions } from './stream/send-stream.js';
export { SenderState, type SenderSettings } from './sender/state.js';
export type {
  Ignored,
  LimitingReceiver,
  ReceiverStatistics,
  SenderStatistics,
  StreamStatistics,
} from './endpoint/statistics.js';
export type { Feedback, SenderHeader, StreamPosition } from '../wire/tfmcc/codec.js';
