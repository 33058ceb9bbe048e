// Clock time, in the browser's zone, as a chart's horizontal axis.

import { count } from "../format.js";

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((multiple) => [multiple * SECOND, multiple * MINUTE]),
  ...[1, 2, 3, 6, 12].map((multiple) => multiple * HOUR),
  ...[1, 2, 7, 14, 28].map((multiple) => multiple * DAY),
].sort((one, other) => one - other);
// As many labels as fit a phone.
const MOST_TICKS = 4;

const formatter = (options) => new Intl.DateTimeFormat("en-US", { hourCycle: "h23", ...options }).format;
const DATE = { month: "short", day: "numeric" };
const MINUTES = { hour: "2-digit", minute: "2-digit" };
const SECONDS = { ...MINUTES, second: "2-digit" };
const [date, minutes, seconds] = [DATE, MINUTES, SECONDS].map(formatter);

export const moment = formatter({ ...DATE, ...SECONDS });

export const timeOf = (row) => Date.parse(row.created_at);

export const timeLine = (name, style, rows, valueOf) => ({
  name,
  style,
  points: rows.map((row) => ({ x: timeOf(row), y: valueOf(row) ?? null })),
});

/** For the rows of a history route. */
export function timeAxis(rows) {
  const epochAt = (time) => rows.findLast((row) => timeOf(row) === time).epoch;
  return { scale: timeScale, caption: (time) => `${moment(time)}, epoch ${count(epochAt(time))}` };
}

function timeScale(times) {
  const [low, high] = [Math.min(times[0], times.at(-1) - SECOND), times.at(-1)];
  const rough = (high - low) / MOST_TICKS;
  const step = STEPS.find((candidate) => candidate > rough) ?? Math.ceil(rough / DAY) * DAY;
  const offset = (time) => new Date(time).getTimezoneOffset() * MINUTE;
  const ticks = [];
  for (let wall = Math.ceil((low - offset(low)) / step) * step; wall + offset(wall) <= high; wall += step)
    ticks.push(wall + offset(wall));
  const startsDay = (time) => step >= DAY || (time - offset(time)) % DAY === 0;
  return {
    low,
    high,
    ticks,
    share: (time) => (time - low) / (high - low),
    label: (time) => (startsDay(time) ? date : step < MINUTE ? seconds : minutes)(time),
  };
}
