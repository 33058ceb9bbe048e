// The two questions that a pool's page answers first.

import { h } from "../dom.js";
import { count, counted, gain, interval, number, percent } from "../format.js";
import { figureList } from "./card.js";
import { icon } from "./icons.js";
import { verdictBar } from "./marks.js";

// As for a single tenant, a smaller difference is no news.
const MARGIN = 0.005;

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

export function healthAnswer({ health, epoch, resources }) {
  const moved = Math.max(...Object.values(resources).map((resource) => resource.movement ?? 0));
  const finding = ({ severity, text }) => h("li", { class: severity }, icon(severity), h("span", null, text));
  return answer(
    "health",
    "Is it healthy?",
    HEALTH[health.state],
    health.findings.length
      ? h("ul", { class: "findings" }, health.findings.map(finding))
      : h("p", null, "The market cleared and its answer is certified. Nothing needs attention."),
    epoch &&
      figureList([
        ["Tenants", count(epoch.tenants)],
        ["Silent", count(epoch.silent)],
        ["Guarded", count(epoch.guarded)],
        ["Movement", percent(moved, 2), "The largest share of a resource that changed hands in this epoch"],
        [
          "Regret",
          number(epoch.certificate?.max_regret ?? null, 1),
          "The most that any tenant could still gain within its budget",
        ],
      ]),
  );
}

export function outcomeOf({ low, high, verdicts: { better, level, worse, unknown } }) {
  if (worse)
    return ["warning", `${counted(worse, "tenant")} ${worse === 1 ? "measures" : "measure"} worse off`];
  if (!better && !level) return ["waiting", "Not measured yet"];
  if (high < 1 - MARGIN) return ["warning", "Worse off on average"];
  if (low <= 1 + MARGIN && (level || !better)) return ["level", "No clear difference yet"];
  return ["good", level || unknown ? "Nobody measures worse off" : "Yes, every tenant"];
}

export function outcomeAnswer(poolGain) {
  const { value, low, high, verdicts, worse_by_chance: chance } = poolGain;
  const average = [
    "On average, tenants perform ",
    h(
      "strong",
      null,
      `${percent(Math.round(1000 * Math.abs(value - 1)) / 1000)} ${value < 1 ? "worse" : "better"}`,
    ),
    " than with their own quotas.",
  ];
  const caveats = [
    low < high && `The 90% interval is ${interval(poolGain, gain)}.`,
    verdicts.worse > 0 &&
      chance >= 0.5 &&
      ` Noise alone could make about ${count(Math.round(chance))} look worse off.`,
  ];
  return answer(
    "outcome",
    "Is everyone better off?",
    outcomeOf(poolGain),
    h(
      "p",
      null,
      value === null
        ? "A tenant's gain is measured against its reports from near its own quota. The paper learner measures none."
        : average,
    ),
    h("p", { class: "hint" }, caveats),
    verdictBar(verdicts),
  );
}
