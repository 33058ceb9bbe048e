// One pool: is it healthy, is everyone better off, and what does each tenant hold?

import { get, poolPath, tenantPath } from "../api.js";
import { poolActions } from "../changes/actions.js";
import { h } from "../dom.js";
import { ago, count, duration } from "../format.js";
import { History, SPANS } from "../history.js";
import { healthAnswer, outcomeAnswer } from "../parts/summaries.js";
import { pageHeading } from "../parts/card.js";
import { accountsButton, ResourceWindow, spanChoice } from "../parts/controls.js";
import { curl, emptyState } from "../parts/states.js";
import { gainCard, movementCard, pricesCard } from "./pool-charts.js";
import { DepartmentTable } from "./pool-departments.js";
import { resourcesCard } from "./pool-resources.js";
import { TenantTable } from "./pool-tenants.js";

export function poolPage(pool, mayEdit) {
  const path = poolPath(pool);
  const [gains, prices, movement] = ["gain", "prices", "movement"].map(
    (name) => new History(`${path}/history/${name}`),
  );
  const departments = new DepartmentTable(pool);
  const tenants = new TenantTable(pool);
  const resourceWindow = new ResourceWindow();
  const state = { span: SPANS[1] };
  let overview = null;

  return {
    pool,
    ready: false,

    async refresh() {
      const latest = await get(`${path}/overview`);
      if (latest.epoch) {
        const histories = [gains, prices, movement].map((history) =>
          history.update(latest.epoch.number, state.span),
        );
        await Promise.all([departments.update(latest.epoch), tenants.update(latest.epoch), ...histories]);
      }
      overview = latest;
      this.ready = true;
    },

    view() {
      const names = Object.keys(overview.resources);
      const shown = resourceWindow.of(names);
      const resources = resourcesCard(overview, shown, resourceWindow.pager(names));
      if (!overview.epoch?.tenants) return [heading(overview), notStarted(overview), resources];
      return [
        heading(
          overview,
          spanChoice(state, overview.epoch_seconds),
          accountsButton(path),
          mayEdit && poolActions(overview),
        ),
        h("div", { class: "columns", id: "answers" }, healthAnswer(overview), outcomeAnswer(overview.epoch)),
        h(
          "div",
          { class: "columns", id: "trends" },
          gainCard(gains),
          pricesCard(prices, shown, resourceWindow.pager(names)),
        ),
        departments.view(shown, resourceWindow.pager(names)),
        tenants.view(overview, shown, resourceWindow.pager(names), departments.rows),
        h("div", { class: "columns", id: "supply" }, resources, movementCard(movement)),
      ];
    },
  };
}

function heading({ pool, epoch, epoch_seconds: period, learner, paused, observe }, ...tools) {
  const facts = [
    epoch ? `Epoch ${count(epoch.number)}` : "No epoch yet",
    epoch && ago(epoch.age_seconds),
    period ? `runs every ${duration(period)}` : "runs on request",
    `${learner} learner`,
    paused && "paused",
    observe && "observing",
  ];
  return pageHeading(pool, facts, tools);
}

function notStarted({ pool, tenants, epoch_seconds: period }) {
  if (!tenants) {
    const text =
      "A tenant needs only a name: it starts with the same quota as the others, and Walras learns what it values.";
    return emptyState("info", "No tenants yet", text, curl("PUT", tenantPath(pool, "vision"), {}));
  }
  const text = period
    ? `One runs every ${duration(period)}. To run one now:`
    : "This pool runs epochs on request:";
  return emptyState("waiting", "Waiting for an epoch", text, curl("POST", `${poolPath(pool)}/epochs`));
}
