import { get } from "./api.js";

// In epochs: six hours, a day and a week at the default of five minutes.
export const SPANS = [72, 288, 2016];

/** The latest rows of a history route, oldest first. Epochs never change, so only new ones are fetched. */
export class History {
  rows = [];
  #span = 0;

  constructor(path) {
    this.path = path;
  }

  async update(latest, span) {
    const last = this.rows.at(-1)?.epoch ?? 0;
    // A pool that is deleted and made again counts from 1.
    const kept = span <= this.#span && last <= latest ? this.rows : [];
    const first = Math.max(latest - span + 1, 1);
    const from = Math.max(first, (kept.at(-1)?.epoch ?? 0) + 1);
    const fresh = [];
    for (let cursor = from <= latest ? "" : null; cursor !== null;) {
      const page = await get(this.path, { from, to: latest, limit: span, cursor });
      fresh.push(...page.history);
      cursor = page.next_cursor;
    }
    this.rows = [...kept, ...fresh].filter((row) => row.epoch >= first);
    this.#span = span;
  }
}
