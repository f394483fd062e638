/** The small floats and wrapping counters of RFC 4654 §2.2. */

type Rounding = (value: number) => number;

export interface SmallFloat {
  readonly max: number;
  /** Values out of range saturate; NaN becomes the smallest value. */
  encode(value: number, round?: Rounding): number;
  decode(code: number): number;
  /** The value that the other side will read. */
  quantize(value: number, round?: Rounding): number;
}

/** unit × (1 + mantissa ÷ 2^mantissaBits) × 2^exponent, with the exponent in the high bits. */
function smallFloat(unit: number, exponentBits: number, mantissaBits: number): SmallFloat {
  const steps = 2 ** mantissaBits;
  const values = Float64Array.from(
    { length: steps * 2 ** exponentBits },
    (_, code) => unit * (1 + (code % steps) / steps) * 2 ** (code >> mantissaBits),
  );
  const max = values[values.length - 1];
  const encode = (value: number, round: Rounding = Math.round): number => {
    if (!(value > unit)) return 0;
    if (value >= max) return values.length - 1;
    const first = (31 - Math.clz32(value / unit)) * steps;
    const mantissa = (value / values[first] - 1) * steps;
    // A value that is already on the scale keeps its code in either direction of rounding.
    const nearest = first + Math.round(mantissa);
    return values[nearest] === value ? nearest : first + round(mantissa);
  };
  return {
    max,
    encode,
    decode: (code) => values[code],
    quantize: (value, round) => values[encode(value, round)],
  };
}

/** Bits a second in 12 bits: 100 bit/s to 427 Gbit/s. */
export const RATE_FLOAT = smallFloat(100, 5, 7);
/** Seconds in 8 bits: 1 ms to 63.5 s. */
export const RTT_FLOAT = smallFloat(0.001, 4, 4);
/** A ratio in 8 bits, for display: 2⁻³¹, which stands for zero, to 1.875. */
export const LOSS_FLOAT = smallFloat(2 ** -31, 5, 3);

/** Microseconds modulo 2³²: the field wraps every 71.6 minutes. */
export function timestampOf(seconds: number): number {
  return Math.round(seconds * 1e6) >>> 0;
}

export function addSeconds(timestamp: number, seconds: number): number {
  return (timestamp + Math.round(seconds * 1e6)) >>> 0;
}

export function secondsBetween(earlier: number, later: number): number {
  return ((later - earlier) | 0) / 1e6;
}

/** The whole number nearest to `reference` whose low 32 bits are `sequence`. */
export function unwrapSequence(sequence: number, reference: number): number {
  return reference + ((sequence - reference) | 0);
}

/** How many 8-bit rounds `round` is ahead of `reference`; negative when behind. */
export function roundsAhead(round: number, reference: number): number {
  return ((round - reference) << 24) >> 24;
}
