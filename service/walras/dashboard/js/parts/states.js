// What stands in for content that is missing, late or refused.

import { h } from "../dom.js";
import { icon } from "./icons.js";

const TITLES = { 0: "Walras cannot be reached", 403: "This token may not see that", 404: "Not found" };

export const sentence = (text) =>
  text.replace(/^./, (first) => first.toUpperCase()).replace(/([^.])$/, "$1.");

export const loading = () => h("p", { class: "loading", role: "status" }, "Loading…");

export const note = (text) => h("p", { class: "note" }, text);

export function emptyState(symbol, title, text, ...more) {
  return h(
    "section",
    { class: "card state", id: "state" },
    icon(symbol),
    h("h2", null, title),
    h("p", null, text),
    more,
  );
}

/** A command to paste into a terminal. */
export function curl(method, path, body) {
  const lines = [
    `curl -X ${method} ${new URL(`v1/${path}`, location.href)}`,
    '-H "Authorization: Bearer $WALRAS_TOKEN"',
    body && `-H "Content-Type: application/json" -d '${JSON.stringify(body)}'`,
  ];
  return h("pre", { tabindex: 0 }, lines.filter(Boolean).join(" \\\n  "));
}

export function failure(error) {
  const { refused } = error;
  return emptyState(
    refused ? "warning" : "critical",
    TITLES[error.status] ?? "Something went wrong",
    sentence(error.message),
    refused
      ? h("a", { class: "button", href: "#/" }, "Go to the start")
      : h("p", null, "This page keeps trying."),
  );
}

export const staleNotice = (error) =>
  h(
    "p",
    { class: "stale", id: "stale", role: "alert" },
    icon("warning"),
    `${sentence(error.message)} What you see may be out of date; this page keeps trying.`,
  );
