// The two questions that a pool's page answers first.

import { h } from "../dom.js";
import { count, counted, gain, interval, percent } from "../format.js";
import { figureList } from "./card.js";
import { icon } from "./icons.js";
import { verdictBar, VERDICTS } from "./indicators.js";

// As for a single tenant, a smaller difference is no news.
const MARGIN = 0.005;
const NEGLIGIBLE_REGRET = 1e-6;

export const HEALTH = {
  healthy: ["good", "Healthy"],
  waiting: ["waiting", "Waiting"],
  attention: ["warning", "Needs attention"],
  failing: ["critical", "Failing"],
};

export function answer(id, question, [tone, headline], ...body) {
  return h(
    "section",
    { class: `card answer ${tone}`, id },
    h("h2", null, question),
    h("p", { class: "headline" }, icon(tone), headline),
    body,
  );
}

/** The service sets commands between backticks. */
export const withCode = (text) =>
  text.split("`").map((part, place) => (place % 2 ? h("code", null, part) : part));

/** What only informs keeps its cure folded away. */
function finding({ code, severity, text, cure }) {
  const advice = cure && h("p", { class: "hint" }, withCode(cure));
  const body =
    cure && severity === "info"
      ? h("details", null, h("summary", null, withCode(text)), advice)
      : h("div", null, withCode(text), advice);
  return h("li", { class: severity, "data-key": code }, icon(severity), body);
}

export function healthAnswer({ health, epoch, resources }) {
  const regret = epoch?.certificate?.max_regret ?? null;
  const moved = Math.max(...Object.values(resources).map((resource) => resource.movement ?? 0));
  return answer(
    "health",
    "Is it healthy?",
    HEALTH[health.state],
    health.findings.length
      ? h("ul", { class: "findings" }, health.findings.map(finding))
      : h("p", null, "The market cleared, and its allocations are enforced. Nothing needs attention."),
    epoch &&
      figureList([
        ["Tenants", count(epoch.tenants)],
        ["Silent", count(epoch.silent)],
        ["Guarded", count(epoch.guarded)],
        ["Movement", percent(moved, 2), "The largest share of a resource that changed hands in this epoch"],
        [
          "Regret",
          regret !== null && regret < NEGLIGIBLE_REGRET ? "≈ 0" : percent(regret, 1),
          "The most that any tenant could still gain within its budget",
        ],
      ]),
  );
}

export function outcomeOf({ gain: measured, expected_gain: expected }) {
  const { low, high, harmed, verdicts } = expected ?? measured;
  const { better, level, worse, unknown } = verdicts;
  const would = expected ? "would be " : "";
  if (harmed) return ["warning", `${counted(worse, "tenant")} ${would}worse off`];
  if (!better && !level && !worse) return ["waiting", VERDICTS.unknown];
  if (high < 1 - MARGIN) return ["warning", "Worse off on average"];
  if (worse) return ["level", `${counted(worse, "tenant")} may be worse off`];
  if (low <= 1 + MARGIN && (level || !better)) return ["level", "No clear difference yet"];
  if (expected) return ["good", "A gain is expected"];
  return ["good", level || unknown ? "Nobody measures worse off" : "Yes, every tenant"];
}

export function outcomeAnswer(epoch) {
  const expected = Boolean(epoch.expected_gain);
  const poolGain = epoch.expected_gain ?? epoch.gain;
  const { value, verdicts, harmed } = poolGain;
  const average = [
    `On average, tenants ${expected ? "are expected to " : ""}perform `,
    h(
      "strong",
      null,
      `${percent(Math.round(1000 * Math.abs(value - 1)) / 1000)} ${value < 1 ? "worse" : "better"}`,
    ),
    expected ? " with the proposal than with their quotas." : " than with their quotas.",
  ];
  const unknown = expected
    ? "While nothing is traded, Walras learns only from how usage and load vary by themselves."
    : "A gain shows once there are enough reports to compare. The paper learner measures none.";
  const caveats = [
    interval(poolGain, gain) && `The 90% interval is ${interval(poolGain, gain)}.`,
    expected && " This is for the present proposal only: Walras learns more once allocations may change.",
    value !== null && verdicts.unknown > 0 && " Tenants whose gain is not known are left out.",
    verdicts.worse > 0 && !harmed && " Noise could explain those that look worse off.",
  ];
  return answer(
    "outcome",
    expected ? "Would everyone be better off?" : "Is everyone better off?",
    outcomeOf(epoch),
    h("p", null, value === null ? unknown : average),
    h("p", { class: "hint" }, caveats),
    verdictBar(verdicts),
  );
}
