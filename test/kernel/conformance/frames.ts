const ETHERTYPES = { ipv4: 0x0800, ipv6: 0x86dd };

export interface Vlan {
  id: number;
  /** 802.1Q by default. */
  type?: number;
}

export function frame(toMac: string, ip: Buffer, vlans: Vlan[], family): Buffer {
  const words = [...vlans.flatMap(({ id, type = 0x8100 }) => [type, id]), ETHERTYPES[family]];
  return Buffer.concat([
    Buffer.from(`${toMac.replaceAll(':', '')}020000000099`, 'hex'),
    Buffer.from(Uint16Array.from(words).buffer).swap16(),
    ip,
  ]);
}

/** The IP packet in an Ethernet frame, behind any VLAN tags. */
export function unframe(bytes: Buffer): Buffer | undefined {
  let at = 12;
  while ([0x8100, 0x88a8].includes(bytes.readUInt16BE(at))) at += 4;
  return Object.values(ETHERTYPES).includes(bytes.readUInt16BE(at))
    ? bytes.subarray(at + 2)
    : undefined;
}
