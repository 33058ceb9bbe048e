import { h } from "../dom.js";
import { POOLS_LINK, poolLink } from "../links.js";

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

function crumbs(caller, { pool, tenant }) {
  const crumb = (text, href) => h(href ? "a" : "span", { href }, text);
  return [
    !caller.pool && crumb("Pools", pool && POOLS_LINK),
    pool && crumb(pool, tenant && caller.role !== "tenant" ? poolLink(pool) : null),
    tenant && crumb(tenant),
  ];
}
