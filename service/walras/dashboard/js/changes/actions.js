// What an admin or a department can change from the dashboard, as buttons that open the dialog.

import { poolPath, tenantPath } from "../api.js";
import { h } from "../dom.js";
import { openDialog } from "./dialog.js";

const button = (label, change) =>
  h("button", { "data-key": label, onclick: () => openDialog(change) }, label);

const WEIGHT = { name: "weight", label: "Weight", type: "number", min: 0, step: "any" };

export function poolActions({ pool, paused, observe, resources }) {
  const setting = (verb, title, text, patch) =>
    button(`${verb}…`, {
      pool,
      title,
      text,
      verb,
      path: poolPath(pool),
      patch: () => patch,
      edits: () => ({ pool: patch }),
    });
  return h(
    "div",
    { class: "tools", id: "actions" },
    button("What if…", whatIf(pool, Object.keys(resources))),
    observe &&
      setting(
        "Enforce",
        `Start to enforce ${pool}?`,
        "Tenants begin to trade, and `sync` writes their allocations.",
        { observe: false },
      ),
    paused &&
      setting("Resume", `Resume ${pool}?`, "Tenants trade again, a little at a time.", { paused: false }),
    !paused &&
      !observe &&
      setting("Pause", `Pause ${pool}?`, "Every tenant gets its quota at once. Walras keeps learning.", {
        paused: true,
      }),
  );
}

/** Only an admin `runsEpochs`, dry or real. */
export function tenantActions(pool, { name, pinned, weight, department }, runsEpochs) {
  const setting = (label, details, patch) =>
    button(label, {
      pool,
      tenant: name,
      path: tenantPath(pool, name),
      patch,
      edits: runsEpochs && ((values) => ({ tenants: [{ name, ...patch(values) }] })),
      ...details,
    });
  const pin = pinned
    ? { verb: "Unpin", text: "It trades again, a little at a time." }
    : {
        verb: "Pin",
        text: `It gets its quota${runsEpochs ? " at once" : ""}, and trades no more until it is unpinned.`,
      };
  const others = department ? `the other quotas in ${department}` : "the other tenants' quotas";
  return h(
    "div",
    { class: "tools", id: "actions" },
    setting(
      "Change weight…",
      {
        title: `Change the weight of ${name}`,
        text: `What no endowment claims is shared out by weight, so ${others} change too.`,
        verb: "Change weight",
        fields: [{ ...WEIGHT, value: weight, required: true }],
      },
      (values) => ({ weight: Number(values.weight) }),
    ),
    setting(`${pin.verb}…`, { title: `${pin.verb} ${name}?`, ...pin }, () => ({ pinned: !pinned })),
  );
}

const whatIf = (pool, resources) => ({
  pool,
  title: "What if?",
  text: "Try another capacity, another weight, or a new tenant. Nothing is changed.",
  fields: [
    { name: "resource", label: "Resource", options: resources },
    { name: "capacity", label: "Its capacity", placeholder: "as it is" },
    { name: "tenant", label: "Tenant", placeholder: "old or new", maxlength: 63 },
    { ...WEIGHT, label: "Its weight", placeholder: "as it is" },
  ],
  edits({ resource, capacity, tenant, weight }) {
    if (weight && !tenant) throw new Error("Name the tenant that would have this weight.");
    return {
      resources: capacity ? { [resource]: { capacity } } : {},
      tenants: tenant ? [{ name: tenant, ...(weight && { weight: Number(weight) }) }] : [],
    };
  },
});
