// Lets a control ask for new data at once, through the one loop that fetches and reports failures.

import { action } from "./dom.js";

let hurry = () => {};

export function onRefreshRequest(listener) {
  hurry = listener;
}

export const refreshNow = () => hurry();

/** An event handler that changes what is to be fetched. */
export const refetching = (change) =>
  action((event) => {
    change(event);
    hurry();
  });
