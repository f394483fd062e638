/**
 * How many packets one of `bytes` is on the wire, where each repeats `headerBytes`. Offloads merge
 * packets beyond the MTU, and are taken to have merged full-sized ones.
 */
export function segmentCount(bytes: number, headerBytes: number, mtu: number): number {
  return bytes <= mtu ? 1 : Math.ceil((bytes - headerBytes) / Math.max(1, mtu - headerBytes));
}
