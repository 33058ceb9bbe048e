// Signs in, follows the address, and keeps the page that is shown up to date.
//
// A page is { pool, tenant, ready, refresh(), view() }: `refresh` fetches what is new, and `view` builds
// the elements from what has been fetched. It may also name its `department`, the `lineage` of departments that
// leads to it, and a `section`.

import { get } from "./api.js";
import { closeDialog } from "./changes/dialog.js";
import { h, mount, redraw } from "./dom.js";
import { onRefreshRequest } from "./live.js";
import { signInView } from "./pages/sign-in.js";
import { failure, loading, staleNotice } from "./parts/states.js";
import { topBar } from "./parts/top-bar.js";
import { pageAt } from "./routes.js";
import * as session from "./session.js";

const REFRESH_MS = 2000;

let caller = null;
let page = null;
let problem = null;
let refusal = null;
let visit = null;

/** Show what the address names, and refresh it until the next visit begins. */
async function startVisit() {
  const mine = (visit = { wake: null, hurried: false });
  page = problem = null;
  closeDialog();
  redraw();
  while (visit === mine && session.token()) {
    mine.hurried = false;
    await refresh(mine);
    redraw();
    if (!mine.hurried) await pause(mine);
  }
}

async function refresh(mine) {
  try {
    const known = caller ?? (await get("whoami"));
    if (visit !== mine) return;
    caller = known;
    page ??= pageAt(location.hash, caller);
    document.title = [page.section, page.tenant ?? page.department, page.pool, "Walras"]
      .filter(Boolean)
      .join(" · ");
    await page.refresh();
    if (visit === mine) problem = null;
  } catch (error) {
    if (visit !== mine) return;
    if (error.status !== 401) problem = error;
    else signOut(caller ? "This token is no longer valid." : "Walras does not know this token.");
  }
}

/** A hidden tab asks for nothing until it is looked at again. */
function pause(mine) {
  return new Promise((resolve) => {
    mine.wake = resolve;
    setTimeout(() => document.hidden || resolve(), REFRESH_MS);
  });
}

function hurry() {
  visit.hurried = true;
  visit.wake?.();
}

function signIn(token) {
  session.remember(token);
  refusal = null;
  startVisit();
}

function signOut(reason) {
  session.forget();
  caller = null;
  refusal = reason;
  document.title = "Walras";
  if (!reason) history.replaceState(null, "", location.pathname + location.search);
  startVisit();
  document.getElementById("token").focus();
}

function follow() {
  if (session.takeTokenFromAddress()) caller = null;
  startVisit();
}

function view() {
  if (!session.token()) return [signInView(refusal, signIn)];
  const refused = problem?.refused;
  const shown = page?.ready && !refused;
  return [
    topBar(caller, page, problem && !refused, () => signOut(null)),
    shown && problem && staleNotice(problem),
    h("main", { id: "main", tabindex: -1 }, shown ? page.view() : problem ? failure(problem) : loading()),
  ];
}

onRefreshRequest(hurry);
document.addEventListener("visibilitychange", () => document.hidden || hurry());
window.addEventListener("hashchange", () => {
  follow();
  document.getElementById("main")?.focus({ preventScroll: true });
});
mount("app", view);
follow();
