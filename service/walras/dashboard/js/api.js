// Calls to the service. Paths are relative, so that the dashboard also works under a proxy's prefix.

import { token } from "./session.js";

const TIMEOUT_MS = 30_000;

export class ApiError extends Error {
  /** `status` is 0 when nothing answered. */
  constructor(status, code, detail) {
    super(detail);
    this.status = status;
    this.code = code;
  }
}

export const poolPath = (pool) => `pools/${encodeURIComponent(pool)}`;
export const tenantPath = (pool, tenant) => `${poolPath(pool)}/tenants/${encodeURIComponent(tenant)}`;

async function request(path, query, signal) {
  if (!/^[!-~]+$/.test(token() ?? "")) throw new ApiError(401, null, "This is not a token.");
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== "");
  let response;
  try {
    response = await fetch(`v1/${path}?${new URLSearchParams(given)}`, {
      headers: { Authorization: `Bearer ${token()}` },
      cache: "no-store",
      signal,
    });
  } catch {
    throw new ApiError(0, null, "Walras does not answer.");
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new ApiError(
    response.status,
    problem.code,
    problem.detail ?? `The answer was HTTP ${response.status}.`,
  );
}

export async function get(path, query = {}) {
  return (await request(path, query, AbortSignal.timeout(TIMEOUT_MS))).json();
}

export async function downloadCsv(path, filename) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await request(path, { format: "csv" })).blob());
  link.download = filename;
  link.click();
  URL.revokeObjectURL(link.href);
}
