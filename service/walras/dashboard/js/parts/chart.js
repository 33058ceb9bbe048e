// A line chart with bands and dots. Positions are percentages, so it fits any width without measuring it.

import { action, h, svg } from "../dom.js";
import { scaleFor } from "./scales.js";
import { note } from "./states.js";

// The x that the pointer or the keyboard has chosen, by chart.
const cursors = new Map();

// Reports may be as large as a float gets, and an axis could not span those.
const known = (value) => value !== null && Math.abs(value) < 1e300;
const percent = (share) => `${(100 * share).toFixed(2)}%`;

/**
 * `series` are { name, style, points: [{ x, y, low, high }] }, and `rules` { name, x or y }.
 * A `stepped` series keeps each value until the next point.
 * An axis is { format, unit, include }, where `include` lists values that it must reach. The horizontal one
 * has a `caption` for a chosen place, and may bring its own `scale`.
 */
export function chart({ id, label, series: given, dots = [], rules = [], x: xAxis, y: yAxis, empty }) {
  const series = given.filter((line) => line.points.some((point) => known(point.y)));
  if (!series.length) return note(empty ?? "Nothing to show yet.");
  const points = [...series.flatMap((line) => line.points), ...dots];
  const xs = [...new Set(series.flatMap((line) => line.points.map((point) => point.x)))].sort(
    (a, b) => a - b,
  );
  const ys = [...points, ...rules].flatMap(({ y, low, high }) => [y, low, high]).filter(known);
  const x = xAxis.scale?.(xs) ?? scaleFor(xs, { ...xAxis, tight: true });
  const y = scaleFor([...ys, ...(yAxis.include ?? [])], yAxis);
  const frame = {
    x,
    y,
    left: (value) => percent(x.share(value)),
    top: (value) => percent(1 - y.share(value)),
  };
  const cursor = xs.includes(cursors.get(id)) ? cursors.get(id) : null;
  const dot = (point, kind, r) =>
    svg("circle", { class: kind, cx: frame.left(point.x), cy: frame.top(point.y), r });
  const marked = (line) =>
    line.points.filter(
      (point, place) => known(point.y) && (point.x === cursor || isolated(line.points, place)),
    );

  return h(
    "figure",
    { class: "chart", id },
    svg(
      "svg",
      { class: "plot", role: "img", "aria-label": label, tabindex: 0, ...steering(id, xs, x) },
      svg("g", null, grid(frame, xAxis, yAxis)),
      svg(
        "g",
        null,
        dots.map((point) => dot(point, "dot", 2.2)),
      ),
      svg(
        "svg",
        { viewBox: "0 0 1000 1000", preserveAspectRatio: "none" },
        series.map((line) => drawn(line, frame)),
      ),
      svg(
        "g",
        null,
        rules.map((rule) => ruled(rule, rules, frame)),
      ),
      cursor !== null &&
        svg("line", { class: "cursor", x1: frame.left(cursor), x2: frame.left(cursor), y1: 0, y2: "100%" }),
      svg(
        "g",
        null,
        series.map((line) => marked(line).map((point) => dot(point, `point ${line.style}`, 3))),
      ),
    ),
    legend(series, cursor ?? xAxis.rest ?? xs.at(-1), xAxis, yAxis),
  );
}

const isolated = (points, place) => !known(points[place - 1]?.y) && !known(points[place + 1]?.y);

function grid({ x, y, left, top }, xAxis, yAxis) {
  return [
    y.ticks.map((tick) => [
      svg("line", { class: "grid", x1: 0, x2: "100%", y1: top(tick), y2: top(tick) }),
      svg("text", { class: "tick y", x: -8, y: top(tick) }, (yAxis.tick ?? yAxis.format)(tick)),
    ]),
    x.ticks.map((tick) =>
      svg("text", { class: "tick x", x: left(tick), y: "100%", dy: 17 }, (x.label ?? xAxis.format)(tick)),
    ),
  ];
}

function drawn({ style, points, stepped }, { x, y }) {
  const place = (point, field) =>
    `${(1000 * x.share(point.x)).toFixed(1)} ${(1000 * (1 - y.share(point[field]))).toFixed(1)}`;
  const corners = (run) =>
    run.flatMap((point, at) => (stepped && at ? [{ ...run[at - 1], x: point.x }, point] : [point]));
  const through = (run, field) => run.map((point) => place(point, field)).join("L");
  const bands = runs(points, (point) => known(point.low) && known(point.high));
  return svg(
    "g",
    { class: style },
    svg("path", {
      class: "band",
      d: bands.map((run) => `M${through(run, "high")}L${through([...run].reverse(), "low")}Z`).join(""),
    }),
    svg("path", {
      class: "line",
      d: runs(points, (point) => known(point.y))
        .map((run) => `M${through(corners(run), "y")}`)
        .join(""),
    }),
  );
}

/** The unbroken stretches of usable points: what is unknown leaves a gap. */
function runs(points, usable) {
  const found = [[]];
  for (const point of points) {
    if (usable(point)) found.at(-1).push(point);
    else found.push([]);
  }
  return found.filter((run) => run.length);
}

function ruled({ name, x, y, low }, rules, { left, top, ...scales }) {
  if (known(y)) {
    return [
      svg("line", { class: "rule", x1: 0, x2: "100%", y1: top(y), y2: top(y) }),
      svg("text", { class: "rule-name end", x: "100%", y: top(y), dy: 13 }, name),
    ];
  }
  // A name stands on the side away from the other rule, if there is room.
  const share = scales.x.share(x);
  const flipped = share > 0.8 || (share > 0.2 && rules.some((other) => other.x > x));
  return [
    svg("line", { class: "rule", x1: left(x), x2: left(x), y1: 0, y2: "100%" }),
    svg(
      "text",
      {
        class: flipped ? "rule-name end" : "rule-name",
        x: left(x),
        dx: flipped ? -5 : 5,
        y: "100%",
        dy: low ? -5 : -19,
      },
      name,
    ),
  ];
}

/** Names each line, and reads out its value at `at`. */
function legend(series, at, xAxis, { format }) {
  const entry = ({ name, style, points }) => {
    const point = points.reduce((best, next) =>
      Math.abs(next.x - at) < Math.abs(best.x - at) ? next : best,
    );
    return h(
      "span",
      null,
      svg(
        "svg",
        { class: `swatch ${style}`, "aria-hidden": "true" },
        svg("line", { class: "line", x1: 0, x2: 24, y1: 6, y2: 6 }),
      ),
      name,
      known(point.y) && h("strong", null, format(point.y)),
      known(point.low) &&
        known(point.high) &&
        point.low < point.high &&
        h("span", { class: "muted" }, `${format(point.low)} to ${format(point.high)}`),
    );
  };
  return h("figcaption", null, h("span", { class: "muted" }, xAxis.caption(at)), series.map(entry));
}

function steering(id, xs, x) {
  const release = action(() => cursors.delete(id));
  return {
    onpointerleave: release,
    onblur: () => queueMicrotask(release),
    onpointermove: action(({ currentTarget, clientX }) => {
      const { left, width } = currentTarget.getBoundingClientRect();
      const wanted = x.low + ((clientX - left) / width) * (x.high - x.low);
      cursors.set(
        id,
        xs.reduce((best, next) => (Math.abs(next - wanted) < Math.abs(best - wanted) ? next : best)),
      );
    }),
    onkeydown: action((event) => {
      const place = xs.includes(cursors.get(id)) ? xs.indexOf(cursors.get(id)) : xs.length - 1;
      const target = { ArrowLeft: place - 1, ArrowRight: place + 1, Home: 0, End: xs.length - 1 }[event.key];
      if (target === undefined) return;
      event.preventDefault();
      cursors.set(id, xs[target] ?? xs[place]);
    }),
  };
}
