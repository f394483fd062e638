/** How long a viewer stays out of the group, the first time that it leaves and each time after. */
const ABSENCE_SECONDS = [5, 10, 20, 30];

export const absenceSeconds = (earlierAbsences: number): number =>
  ABSENCE_SECONDS[Math.min(earlierAbsences, ABSENCE_SECONDS.length - 1)];
