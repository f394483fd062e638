// The regulator's tuning. A reading is one probe interval, or a few short ones joined together.

export const READING = {
  /** Seconds. Shorter samples are joined, so that any probe interval steers alike. */
  leastSeconds: 0.08,
  /** Packets. Fewer give too coarse a rate, so a slow link's samples are joined too. */
  leastPackets: 8,
  /** Seconds. Samples are not joined for longer than this, however few their packets. */
  mostSeconds: 0.38,
  /** Readings that are judged together. */
  window: 5,
  /** Readings. A stall or a burst spoils two, so congestion must show in this many. */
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
  /** Ratio of one packet's time on the link. A probe waits this long behind a single packet. */
  packetPart: 0.75,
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
  /** Seconds in which bytes that stay missing from a busy queue are written off as dropped. */
  unseenSeconds: 1.5,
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
  /** Ratio. The search for more starts gently, since usually there is none. */
  firstStep: 0.01,
  /** Factor. Each further step is this many times what the search has found. */
  probeGain: 2,
  /** Ratio. The largest step. A common buffer absorbs it until the news is back. */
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
  /** Seconds. See `notableFall`. */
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
  /** Packets. Fewer cannot show that a rate is so steady. */
  steadyPackets: 90,
  /** Ratio of the readings that must each show that rate, where probes waited in the queue. */
  evenPart: 0.6,
  /** Seconds of overload after which a queue that probes bypass is tested for being ours alone. */
  separateSeconds: 2,
  /** Ratio of a new load that its mean reaches after about a second. A burst ends sooner. */
  lastingPart: 0.55,
  /** Ratio of the capacity. A mean load below this fits, and only its bursts do not. */
  fittingPart: 0.9,
  /** Ratio of what a drain probe lets pass. A load below this has stopped by itself. */
  stoppedPart: 0.7,
};

export const BACKOFF = {
  /** Seconds to wait after a cut that did not help. */
  firstSeconds: 20,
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
  /** Packets. A probe waits until so many would have been lost, had its cut not helped. */
  expectedLosses: 16,
  /** Seconds. It waits for those losses no longer than this. */
  mostSeconds: 1.5,
  /** Ratio of its length that a queue keeps, if the cut has not moved it. */
  unmovedPart: 0.7,
  /** Ratio. TCP never causes this much loss, so a cut that ends it has found the cause. */
  overloadLoss: 0.3,
  /** Cuts in one probe. If congestion outlasts them, it is someone else's traffic. */
  mostCuts: 3,
  /** Seconds between probes on a full link, since paths change and clocks drift. */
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
  /** Seconds for which a swing in its rate is remembered: about one cycle of TCP's window. */
  swingSeconds: 2,
  /** Round trips. They are added to that time, since TCP's cycles are longer on a long path. */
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
  /** Seconds over which the link's use is averaged: one or two cycles of TCP's window. */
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

export const BURST = {
  /** Seconds of the link's time that a burst takes, at least. One ordinary video frame takes less. */
  leastSeconds: 0.05,
  /** Bits of a burst, at least: five full packets. A slow, thinned flow's intervals differ by fewer. */
  leastBits: 60_000,
  /** Ratio of the usual load that a burst adds, at least. */
  leastPart: 0.5,
  /** Ratio of that least burst, under which a burst has ended. */
  endPart: 0.3,
  /** Ratio of the intervals that are lighter than the usual load. Bursts may fill half of them. */
  usualRank: 0.4,
  /** Seconds that are looked back on: enough for three key frames that are 2 s apart. */
  memorySeconds: 6.2,
  /** Seconds. Senders that pause and burst for longer than this have not stalled: it is their way. */
  stallSeconds: 1.5,
  /** Bursts in the last 6 s that make a load bursty. */
  count: 3,
  /** Intervals whose load must be within `changeFactor` of the mean, or a flow came or went. */
  recentIntervals: 10,
  /** Factor. See `recentIntervals`. */
  changeFactor: 1.4,
  /** Readings whose shortest wait is the standing queue of a bursty load. */
  standingReadings: 12,
  /** Ratio of the buffer that a burst may fill. The next one may be a little larger. */
  bufferPart: 0.85,
  /** Ratio of the link that stays in use, whatever room the bursts need. */
  leastUse: 0.2,
  /** Ratio of the link that bursts may use. The rest lets the queue drain between them. */
  mostUse: 0.92,
  /** Ratio of the buffer. A qdisc that holds this much is taken to stay busy until its next reading. */
  longPart: 0.6,
  /** Factor over the capacity. A reading that rules out this much shows a link that is about full. */
  fullFactor: 1.3,
  /** Seconds in which a queue that outlasts the bursts is drained. */
  drainSeconds: 3,
  /** Ratio of the buffer. A loss beside a shorter queue is not an overflow. */
  overflowPart: 0.3,
  /** Seconds. The longest gap between key frames, and a little more. */
  gapSeconds: 2.2,
  /** Ratio a second by which the capacity is raised, while no queue is long enough to show it. */
  searchGrowth: 0.15,
  /** Seconds. A queue that holds less can fill and drain again between two readings. */
  shortQueueSeconds: 0.15,
  /** Seconds of extra readings, before a queue that seems to stand counts as evidence. */
  lookSeconds: 0.8,
  /** Seconds into an interval at which its extra reading is taken, each in turn. */
  lookOffsets: [0.02, 0.05, 0.035, 0.075, 0.03, 0.065, 0.045],
  /** Factor on the room for bursts, each time that one still overflows. */
  shrinkFactor: 0.75,
  /** Seconds without an overflow, after which that room grows again. */
  regrowAfterSeconds: 30,
  /** Ratio a second of the lost room that then comes back. */
  regrowth: 0.02,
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
