/** Bits of the packet mark: POSTROUTING cannot otherwise tell where a packet came in. */
export const BOUNDARY_MARKS = { flow: 0x2000_0000, source: 0x4000_0000 } as const;
/** A bit on packets that the daemon sends, and that must not come back to it. */
export const OWN_MARK = 0x1000_0000;
