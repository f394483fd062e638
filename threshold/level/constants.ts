// The regulator's tuning. A reading is one probe interval, or a few short ones joined together.

export const READING = {
  /** Seconds. Shorter samples are joined, so that any probe interval steers alike. */
  leastSeconds: 0.08,
  /** Packets. Fewer give too coarse a rate, so a slow link's samples are joined too… */
  leastPackets: 8,
  /** Seconds. …but for no longer than this. */
  mostSeconds: 0.38,
  /** Readings that are judged together. */
  window: 5,
  /** Readings. A stall or a burst spoils two; congestion lasts. */
  lasting: 3,
  /** Ratio. Rates this close, give or take two packets, are one rate. */
  agreement: 0.05,
  /** Ratio. One load is plainly above another by this much, whatever the histogram's noise. */
  plainly: 0.1,
};

export const QUEUE = {
  /** Seconds. Long enough to show through a host's jitter, short beside any application's needs. */
  targetSeconds: 0.008,
  /** Seconds. Hosts delay a probe this much with no queue at all. */
  noiseSeconds: 0.001,
  /** Packets. A shorter queue often runs dry between two arrivals. */
  leastPackets: 3,
  /** Ratio of a short buffer to fill: the rest is for a new TCP flow's first window. */
  bufferPart: 1 / 3,
  /** Factor by which tagged packets may fare worse in our own qdisc than its counters say. */
  ownMargin: 1.3,
  /** Seconds. A queue this long is congestion even before it overflows. */
  bloatSeconds: 0.1,
  /** Readings in which a floor under the delay is looked for. */
  floorReadings: 25,
  /** Ratio of them that must lie on the floor. */
  floorPart: 0.4,
  /** Ratio of one packet's time on the link, within which a wait lies on the floor. */
  floorWidth: 1 / 8,
  /** Ratio of its capacity below which a link must have idled. */
  idlePart: 0.97,
  /** Seconds in which an error in the queue is made good. Any faster, and late readings swing it. */
  responseSeconds: 0.6,
  /** Ratio. The deepest cut that shortens a queue. */
  deepestCut: 0.3,
};

export const LOSS = {
  /** Ratio. Less loss than this is not worth a cut. */
  tolerated: 0.005,
  /** Ratio. More than this is overload: Reno and CUBIC cause less. */
  heavy: 0.1,
  /** Ratio. More than this is never taken for random. */
  mostRandom: 0.5,
  /** Factor by which random loss may exceed its estimate, which rests on few packets. */
  margin: 1.4,
  /** Standard deviations beyond which a count of losses is no accident. */
  deviations: 3,
  /** Packets over which random loss is averaged. */
  memoryPackets: 3000,
};

export const CAPACITY = {
  /** Bit/s. Below this a link is down, not slow. */
  least: 4000,
  /** Ratio. The search for more starts gently, since usually there is none… */
  firstStep: 0.01,
  /** Factor. …then adds this many times what it has found… */
  probeGain: 2,
  /** Ratio. …up to this, which a common buffer can absorb until the news is back. */
  largestStep: 0.3,
  /** Seconds between searches that end in loss, as each does behind a policer. */
  restSeconds: 1.5,
  /** Ratio a second. With light loss and no queue the link may have idled, so it falls no faster. */
  slowFall: 0.1,
  /** Seconds for which a sign of congestion holds. */
  staleSeconds: 3,
  /** Seconds with nothing to cut, after which the next cut needs new evidence. */
  unneededSeconds: 1,
  /** Ratio. A fall this large, twice within `unsteadySeconds`, is not the link's own doing. */
  notableFall: 0.08,
  unsteadySeconds: 10,
};

export const ONSET = {
  /** Seconds for which a queue must stand, if a loss has already met the evidence rule. */
  queuedSeconds: 1,
  /** Seconds after which a queue with no competitor in it is drained, even if the load fits. */
  ownQueueSeconds: 3,
  /** Seconds for which a link must fall short of a load that it used to carry. */
  fallingShortSeconds: 2,
  /** Seconds. The same, if it falls short by more than `LOSS.heavy`. */
  farShortSeconds: 0.8,
  /** Ratio within which its rate must stay meanwhile. */
  steadyPart: 0.03,
  /** Ratio of a new load that its mean reaches after about a second. A burst ends sooner. */
  lastingPart: 0.55,
};

export const BACKOFF = {
  /** Seconds to wait after a cut that did not help. */
  firstSeconds: 15,
  /** Factor by which the wait grows with each further one. */
  factor: 2,
  /** Seconds. The longest wait, at which the probes cost a stream about 0.1%. */
  mostSeconds: 60,
  /** Factor by which the tagged load must grow to end the wait. */
  newLoadFactor: 1.4,
};

export const PROBE = {
  /** Ratio. The cut must stand out from the noise in a delivery rate. */
  depth: 0.12,
  /** Packets that the loss before the cut predicts, so that their absence means something… */
  expectedLosses: 16,
  /** Seconds. …unless they take longer than this. */
  mostSeconds: 1.5,
  /** Cuts in one trial. Beyond them, what keeps growing is someone else's traffic. */
  mostCuts: 3,
  /** Seconds between trials on a full link, since paths change and clocks drift. */
  everySeconds: 20,
};

export const FLOW = {
  /** Seconds of sending, before which a flow is pooled with the other short ones. */
  lastingSeconds: 0.7,
  /** Seconds of silence that end a flow's claim: more than TCP's least timeout. */
  idleSeconds: 0.35,
  /** Seconds more, times the loss ratio: under heavy loss TCP's timeouts double and double. */
  backoffSeconds: 40,
  /** Seconds of silence after which it is forgotten. */
  forgetSeconds: 3,
  /** Seconds. Two smoothings this long hide an application's bursts, but not TCP's sawtooth. */
  smoothingSeconds: 0.7,
  /** Ratio of its rate within which a flow is steady. */
  steady: 0.25,
  /** Seconds for which a swing in its rate is remembered: about one tooth of TCP's saw… */
  swingSeconds: 2,
  /** Round trips. …and these more, since a long path has longer teeth. */
  swingRoundTrips: 4,
  /** Factor. A flow claims its highest rate plus this many swings: a new one, four times its rate. */
  swings: 3,
  /** More of them for each second of round trip, which slows TCP's growth. */
  swingsPerSecond: 12,
  /** Factor on each claim while the link is congested, when no flow can show that it wants more. */
  heldBack: 1.25,
  /** Factor over its lowest rate of late, at which a flow is still growing. */
  rising: 1.05,
};

export const SHARE = {
  /** Seconds over which the link's use is averaged: a tooth or two of TCP's saw. */
  memorySeconds: 5,
  /** Ratio. TCP that halves in a short queue leaves at most this little of the link in use. */
  leastUse: 0.85,
  /** Ratio. The most loss that tagged flows are made up for, beside TCP that ignores it. */
  mostLoss: 0.25,
  /** Ratio of the level. Tagged flows give way to a flow that never does, but not below this. */
  leastPart: 0.25,
  /** Ratio of the load. Any less in the lowest tags is chance, and not a guarantee. */
  leastGuaranteed: 0.02,
};

export const PAUSE = {
  /** Seconds without a reply, plus two round trips, before the first pause. */
  afterSeconds: 0.45,
  /** Seconds before and after its probe: a few packets' time on a slow link. */
  seconds: 0.015,
  /** Seconds before it, once that has failed: another queue may still be feeding the full one. */
  longSeconds: 0.075,
  /** Factor by which the wait grows after each pause that brings no reply. */
  factor: 4,
  /** Factor by which a load must exceed all that the link has carried, to explain a silence. */
  overloadFactor: 1.2,
};
