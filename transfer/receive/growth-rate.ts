const WINDOW_SECONDS = 5;

/** How fast a figure has grown over the last few seconds. */
export class GrowthRate {
  private readonly samples: { value: number; seconds: number }[] = [];

  /** The growth a second; 0 at first. */
  update(value: number, now: number): number {
    const { samples } = this;
    samples.push({ value, seconds: now });
    while (samples.length > 2 && samples[1].seconds <= now - WINDOW_SECONDS) samples.shift();
    const span = now - samples[0].seconds;
    return span > 0 ? Math.max(0, value - samples[0].value) / span : 0;
  }
}
