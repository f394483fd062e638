import type { RenoShare } from '../paper/reno-share.js';
import type { Doubt } from './doubt.js';
import type { Trial } from './trial.js';

//            congestion            the cut relieves it
//    open ──────────────▶ trial ───────────────────────▶ level ── no need, or futile ──▶ open
//      ◀── it does not ────┘ ▲ └─ a queue stays ─▶ unseen  │
//                            └──── in doubt, or due ───────┘
export type Mode = Settled | Trying;

export type Settled =
  /** Nothing is cut. */
  | { name: 'open' }
  /** The capacity is shared out. */
  | { name: 'level'; doubt: Doubt }
  /** Congestion shows, but not its cause, so TCP's equation says what is fair. */
  | { name: 'unseen'; doubt: Doubt; equation: RenoShare };

/** A brief cut asks whether it relieves the link, or whether untagged flows are in our queue. */
export type Trying = {
  name: 'trial';
  trial: Trial;
  from: Settled;
  asks: 'relief' | 'apart';
  /** The untagged flows paused during it. */
  hasLulled: boolean;
};
