/** A rendition that arrives with little to spare must be whole this many times in a row. */
const PROOF_PIECES = 3;
/**
 * After a rendition has failed, it must be whole for a while, and three times as long after each
 * further failure. With room to spare, a third of that will do.
 */
const PENALTY = { firstSeconds: 5, factor: 3, maxSeconds: 30, amplePart: 1 / 3 };
/** A rendition has a clean record after it has been shown, or been absent, for this long. */
const PARDON = { shownSeconds: 15, absentSeconds: 5 };

/** What came of one rendition of a piece. `ample`: it was whole, and the path had room to spare. */
export type PieceOutcome = 'missing' | 'whole' | 'ample';

interface TrackRecord {
  wholePieces: number;
  wholeSeconds: number;
  absentSeconds: number;
  shownSeconds: number;
  penaltySeconds: number;
}

/**
 * Says which renditions may be shown. A viewer steps down the moment that it must, but steps up
 * only to a rendition that is likely to last, so that the picture does not flap.
 */
export class RenditionChooser {
  /** The rendition last shown. */
  shown: number | undefined;
  private pieces = 0;
  private readonly records: TrackRecord[] = [];

  /** Whether to show this rendition, if its present piece turns out like this. */
  accepts(rendition: number, outcome: PieceOutcome, seconds: number): boolean {
    if (outcome === 'missing') return false;
    if (this.shown === undefined || rendition <= this.shown) return true;
    const record = this.recordOf(rendition);
    // The first pieces meet filters that are not yet awake, and so prove nothing against a rendition.
    const isEarly = this.pieces < PROOF_PIECES;
    const isProven = isEarly || outcome === 'ample' || record.wholePieces + 1 >= PROOF_PIECES;
    const penaltySeconds = record.penaltySeconds * (outcome === 'ample' ? PENALTY.amplePart : 1);
    return isProven && record.wholeSeconds + seconds >= penaltySeconds;
  }

  /** Call once for each piece. `shown` is undefined if the picture held. */
  record(outcomes: PieceOutcome[], shown: number | undefined, seconds: number): void {
    outcomes.forEach((outcome, rendition) => {
      const record = this.recordOf(rendition);
      const isWhole = outcome !== 'missing';
      record.wholePieces = isWhole ? record.wholePieces + 1 : 0;
      record.wholeSeconds = isWhole ? record.wholeSeconds + seconds : 0;
      record.absentSeconds = isWhole ? 0 : record.absentSeconds + seconds;
      record.shownSeconds = (shown ?? -1) >= rendition ? record.shownSeconds + seconds : 0;
      if (rendition === this.shown && shown !== undefined && shown < rendition) {
        const longer = Math.max(PENALTY.firstSeconds, PENALTY.factor * record.penaltySeconds);
        record.penaltySeconds = Math.min(longer, PENALTY.maxSeconds);
      }
      if (
        record.shownSeconds > PARDON.shownSeconds ||
        record.absentSeconds > PARDON.absentSeconds
      ) {
        record.penaltySeconds = 0;
      }
    });
    this.shown = shown ?? this.shown;
    this.pieces++;
  }

  private recordOf(rendition: number): TrackRecord {
    return (this.records[rendition] ??= {
      wholePieces: 0,
      wholeSeconds: 0,
      absentSeconds: 0,
      shownSeconds: 0,
      penaltySeconds: 0,
    });
  }
}
