// One tenant: what it got, why, and what Walras believes about it. A tenant's own token can read all of it.

import { get, tenantPath } from "../api.js";
import { tenantActions } from "../changes/actions.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { History, SPANS } from "../history.js";
import { pageHeading } from "../parts/card.js";
import { accountsButton, ResourceWindow, spanChoice } from "../parts/controls.js";
import { flags } from "../parts/indicators.js";
import { emptyState } from "../parts/states.js";
import { moment, timeOf } from "../parts/time-axis.js";
import { amountsCard, performanceCards } from "./tenant-charts.js";
import { curvesCard } from "./tenant-curves.js";
import { outcomeCard, tradesCard, whyCard } from "./tenant-explanation.js";

export function tenantPage(pool, tenant, caller) {
  const mayEdit = caller.role === "admin" || caller.role === "department";
  const path = tenantPath(pool, tenant);
  const [amounts, performance] = ["amounts", "performance"].map(
    (name) => new History(`${path}/history/${name}`),
  );
  const resourceWindow = new ResourceWindow();
  const state = { span: SPANS[1] };
  let explanation = null;
  let estimate = null;
  let settings = null;

  async function latestEpoch() {
    try {
      return (await get(`${path}/allocation`)).epoch;
    } catch (error) {
      if (error.code === "no_allocation") return null;
      throw error;
    }
  }

  return {
    pool,
    tenant,
    ready: false,

    async refresh() {
      const epoch = await latestEpoch();
      if (epoch === null) explanation = null;
      else await Promise.all([amounts, performance].map((history) => history.update(epoch, state.span)));
      if (epoch !== null && epoch !== explanation?.epoch) {
        [explanation, estimate] = await Promise.all([get(`${path}/explanation`), get(`${path}/estimate`)]);
      }
      this.lineage = explanation?.departments?.map((each) => each.department).reverse();
      if (mayEdit) settings = await get(path);
      this.ready = true;
    },

    view() {
      if (!explanation) {
        const text =
          "This tenant gets its first allocation in the pool's next epoch. This page then fills in by itself.";
        return [pageHeading(tenant, [`Tenant of ${pool}`]), emptyState("waiting", "No allocation yet", text)];
      }
      const names = Object.keys(explanation.resources);
      const shown = resourceWindow.of(names);
      const published = amounts.rows.length > 0 && moment(timeOf(amounts.rows.at(-1)));
      const pager = () => resourceWindow.pager(names);
      return [
        pageHeading(
          [tenant, flags(explanation)],
          [
            `Tenant of ${pool}`,
            this.lineage && `in department ${this.lineage.at(-1)}`,
            `epoch ${count(explanation.epoch)}`,
            published,
          ],
          spanChoice(state, explanation.epoch_seconds),
          accountsButton(path),
          settings && tenantActions(pool, settings, caller.role === "admin"),
        ),
        h("div", { class: "columns uneven", id: "answers" }, outcomeCard(explanation), whyCard(explanation)),
        tradesCard(explanation, shown, pager()),
        amountsCard(amounts, shown, pager()),
        h(
          "div",
          { class: "columns", id: "trends" },
          performanceCards(performance, explanation.epoch_seconds),
        ),
        curvesCard(pool, explanation, estimate, shown, pager()),
      ];
    },
  };
}
