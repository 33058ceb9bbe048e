// One department and all under it. The department's own token can read all of it.

import { departmentPath, get } from "../api.js";
import { h } from "../dom.js";
import { ago, count } from "../format.js";
import { pageHeading } from "../parts/card.js";
import { accountsButton, ResourceWindow } from "../parts/controls.js";
import { emptyState } from "../parts/states.js";
import { healthAnswer, outcomeAnswer } from "../parts/summaries.js";
import { DepartmentTable } from "./pool-departments.js";
import { TenantTable } from "./pool-tenants.js";

export function departmentPage(pool, department) {
  const path = departmentPath(pool, department);
  const departments = new DepartmentTable(pool, department);
  const tenants = new TenantTable(pool, department);
  const resourceWindow = new ResourceWindow();
  let overview = null;

  return {
    pool,
    department,
    lineage: [department],
    ready: false,

    async refresh() {
      const latest = await get(`${path}/overview`);
      if (latest.epoch) await Promise.all([departments.update(latest.epoch), tenants.update(latest.epoch)]);
      overview = latest;
      this.lineage = latest.path;
      this.ready = true;
    },

    view() {
      const { epoch, paused, observe } = overview;
      const names = Object.keys(overview.resources);
      const shown = resourceWindow.of(names);
      const facts = [
        `Department of ${pool}`,
        epoch ? `epoch ${count(epoch.number)}` : "no epoch yet",
        epoch && ago(epoch.age_seconds),
        paused && "paused",
        observe && "observing",
      ];
      const heading = pageHeading(department, facts, accountsButton(path));
      const tree = departments.view(shown, resourceWindow.pager(names));
      if (!epoch?.tenants) return [heading, notStarted(overview), tree];
      return [
        heading,
        h("div", { class: "columns", id: "answers" }, healthAnswer(overview), outcomeAnswer(epoch)),
        tree,
        tenants.view(overview, shown, resourceWindow.pager(names), departments.rows),
      ];
    },
  };
}

const notStarted = ({ tenants }) =>
  tenants
    ? emptyState(
        "waiting",
        "Waiting for an epoch",
        "Its tenants get their first allocations in the next one.",
      )
    : emptyState("info", "No tenants yet", "A tenant joins by naming this department in its configuration.");
