export { VideoInputError } from './cut/errors.js';
export type { EncodeOptions } from './endpoint/encoder.js';
export { HttpOutput } from './endpoint/http-output.js';
export type { VideoInput } from './endpoint/inputs.js';
export type { VideoReceiverStatistics, VideoSenderStatistics } from './endpoint/statistics.js';
export { udpOutput, type UdpOutputOptions } from './endpoint/udp-output.js';
export {
  VideoReceiver,
  type VideoReceiverEvents,
  type VideoReceiverOptions,
} from './endpoint/video-receiver.js';
export {
  VideoSender,
  type VideoSenderEvents,
  type VideoSenderOptions,
} from './endpoint/video-sender.js';
