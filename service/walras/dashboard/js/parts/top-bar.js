import { h } from "../dom.js";
import { departmentLink, POOLS_LINK, poolLink, tenantLink } from "../links.js";

export const brand = () =>
  h("a", { class: "brand", href: "#/" }, h("img", { src: "dashboard/icon.svg", alt: "" }), "Walras");

export function topBar(caller, page, offline, signOut) {
  return h(
    "header",
    { class: "top-bar" },
    brand(),
    h("nav", { "aria-label": "Breadcrumb" }, caller && page && crumbs(caller, page)),
    h("span", { class: offline ? "live offline" : "live", role: "status" }, offline ? "Offline" : "Live"),
    h("a", { href: "docs" }, "API docs"),
    h("button", { onclick: signOut }, "Sign out", caller && h("span", { class: "muted role" }, caller.role)),
  );
}

/** Each leads to its page, unless that is this one or the token may not see it. */
function crumbs(caller, { pool, department, tenant, section, lineage = department ? [department] : [] }) {
  const seesPool = !caller.tenant && !caller.department;
  const seesDepartment = (depth) =>
    seesPool || lineage[depth] === department || lineage.slice(0, depth + 1).includes(caller.department);
  const trail = [
    !caller.pool && ["Pools", POOLS_LINK],
    pool && [pool, seesPool && poolLink(pool)],
    ...lineage.map((name, depth) => [name, seesDepartment(depth) && departmentLink(pool, name)]),
    tenant && [tenant, tenantLink(pool, tenant)],
    section && [section],
  ].filter(Boolean);
  return trail.map(([text, href], place) =>
    href && place < trail.length - 1 ? h("a", { href }, text) : h("span", null, text),
  );
}
