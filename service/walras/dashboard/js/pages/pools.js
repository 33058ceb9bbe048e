// Every pool at a glance, for an admin.

import { get, poolPath } from "../api.js";
import { h } from "../dom.js";
import { ago, count, gain, UNKNOWN } from "../format.js";
import { poolLink } from "../links.js";
import { refetching } from "../live.js";
import { HEALTH, outcomeOf } from "../parts/summaries.js";
import { card, cell, column, pageHeading, table } from "../parts/card.js";
import { badge } from "../parts/indicators.js";
import { curl, emptyState } from "../parts/states.js";

const PAGE_SIZE = 20;
const COLUMNS = [
  "Pool",
  "Is it healthy?",
  "Is everyone better off?",
  "Average gain",
  "Tenants",
  "Latest epoch",
];

export function poolsPage({ skipIfSingle }) {
  const cursors = [null];
  let overviews = [];
  let nextCursor = null;

  return {
    ready: false,

    async refresh() {
      const page = await get("pools", { limit: PAGE_SIZE, cursor: cursors.at(-1) });
      const names = page.pools.map((pool) => pool.name);
      if (skipIfSingle && !this.ready && names.length === 1) return location.replace(poolLink(names[0]));
      overviews = (await Promise.all(names.map(overviewOf))).filter(Boolean);
      nextCursor = page.next_cursor;
      this.ready = true;
    },

    view() {
      if (!overviews.length && cursors.length === 1) return noPools();
      const tools = [
        cursors.length > 1 &&
          h("button", { id: "earlier", onclick: refetching(() => cursors.pop()) }, "Previous"),
        nextCursor && h("button", { id: "later", onclick: refetching(next) }, "Next"),
      ];
      return [
        pageHeading("Pools", ["Each pool is one market."]),
        card(
          { id: "pools", title: "All pools", tools },
          table(
            COLUMNS.map((name) => column(name)),
            overviews.map(row),
          ),
        ),
      ];
    },
  };

  function next() {
    if (cursors.at(-1) !== nextCursor) cursors.push(nextCursor);
  }
}

/** Null if the pool was deleted since it was listed. */
const overviewOf = (pool) =>
  get(`${poolPath(pool)}/overview`).catch((error) => (error.status === 404 ? null : Promise.reject(error)));

function row({ pool, health, epoch, tenants }) {
  const cells = [
    badge(...HEALTH[health.state]),
    epoch ? badge(...outcomeOf(epoch)) : UNKNOWN,
    epoch?.expected_gain?.value
      ? `${gain(epoch.expected_gain.value)} expected`
      : gain(epoch?.gain.value ?? null),
    count(tenants),
    epoch ? `${count(epoch.number)} (${ago(epoch.age_seconds)})` : "none yet",
  ];
  return h(
    "tr",
    { "data-key": pool },
    h("th", { scope: "row" }, h("a", { href: poolLink(pool) }, pool)),
    cells.map((content, place) => cell(COLUMNS[place + 1], content)),
  );
}

const noPools = () =>
  emptyState(
    "info",
    "No pools yet",
    "A pool is a set of resources that tenants share. Make one, and it appears here.",
    curl("PUT", poolPath("research"), {
      resources: { cpu: { capacity: 64 }, memory: { capacity: "256Gi" } },
    }),
    h("a", { class: "button", href: "docs" }, "Or use the API docs"),
  );
