const WINDOW_SECONDS = 5;

/** How fast a figure has grown over the last few seconds. */
export class Pace {
  private readonly samples: { value: number; seconds: number }[] = [];

  /** The growth a second; 0 at first. */
  update(value: number, nowSeconds: number): number {
    const { samples } = this;
    samples.push({ value, seconds: nowSeconds });
    while (samples.length > 2 && samples[1].seconds <= nowSeconds - WINDOW_SECONDS) samples.shift();
    const span = nowSeconds - samples[0].seconds;
    return span > 0 ? Math.max(0, value - samples[0].value) / span : 0;
  }
}
