// The two questions that a pool's page answers first.

import { h } from "../dom.js";
import { count, counted, gain, interval, number, percent, UNKNOWN } from "../format.js";
import { figureList } from "./card.js";
import { icon } from "./icons.js";
import { verdictBar } from "./marks.js";

export const HEALTH = {
  healthy: ["good", "Healthy"],
  waiting: ["waiting", "Waiting"],
  attention: ["warning", "Needs attention"],
  failing: ["critical", "Failing"],
};

export function answer(id, question, [tone, headline], ...body) {
  return h("section", { class: `card answer ${tone}`, id },
    h("h2", null, question),
    h("p", { class: "headline" }, icon(tone), headline),
    body,
  );
}

export function healthAnswer({ health, epoch, resources }) {
  const moved = Math.max(...Object.values(resources).map((resource) => resource.movement ?? 0));
  const finding = ({ severity, text }) => h("li", { class: severity }, icon(severity), h("span", null, text));
  return answer("health", "Is it healthy?", HEALTH[health.state],
    health.findings.length
      ? h("ul", { class: "findings" }, health.findings.map(finding))
      : h("p", null, "The market cleared and its answer is certified. Nothing needs attention."),
    epoch && figureList([
      ["Tenants", count(epoch.tenants)],
      ["Silent", count(epoch.silent)],
      ["Guarded", count(epoch.guarded)],
      ["Most moved", percent(moved, 2)],
      ["Regret", epoch.certificate ? number(Number(epoch.certificate.max_regret.toPrecision(1))) : UNKNOWN],
    ]),
  );
}

export function outcomeOf({ verdicts: { better, level, worse, unknown } }) {
  if (worse) return ["warning", `${counted(worse, "tenant")} ${worse === 1 ? "measures" : "measure"} worse off`];
  if (!better && !level) return ["waiting", "Too early to tell"];
  return ["good", level || unknown ? "Nobody measures worse off" : "Yes, every tenant"];
}

export function outcomeAnswer(poolGain) {
  const { value, low, high, verdicts, worse_by_chance: chance } = poolGain;
  const summary = [
    "On average, tenants perform at ",
    h("strong", null, gain(value)),
    ` against their own quotas${low < high ? ` (90% interval ${interval(poolGain, gain)})` : ""}.`,
    verdicts.worse > 0 && chance >= 0.5 && ` Noise alone could make about ${count(Math.round(chance))} look worse off.`,
  ];
  return answer("outcome", "Is everyone better off?", outcomeOf(poolGain),
    h("p", null, value === null ? "Performance is compared with each tenant's own quota once it reports." : summary),
    verdictBar(verdicts),
  );
}
