// Calls to the service. Paths are relative, so that the dashboard also works under a proxy's prefix.

import { token } from "./session.js";

const TIMEOUT_MS = 30_000;

export class ApiError extends Error {
  /** `status` is 0 when nothing answered. */
  constructor(status, code, detail) {
    super(detail);
    this.status = status;
    this.code = code;
    // Asking again will not help, unless it was only too soon.
    this.refused = status >= 400 && status < 500 && status !== 429;
  }
}

export const poolPath = (pool) => `pools/${encodeURIComponent(pool)}`;
export const departmentPath = (pool, department) =>
  `${poolPath(pool)}/departments/${encodeURIComponent(department)}`;
export const tenantPath = (pool, tenant) => `${poolPath(pool)}/tenants/${encodeURIComponent(tenant)}`;

async function request(path, query, options = {}) {
  if (!/^[!-~]+$/.test(token() ?? "")) throw new ApiError(401, null, "This is not a token.");
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== "");
  let response;
  try {
    response = await fetch(`v1/${path}?${new URLSearchParams(given)}`, {
      headers: { Authorization: `Bearer ${token()}`, "Content-Type": "application/json" },
      cache: "no-store",
      ...options,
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

export async function send(method, path, body, query = {}) {
  const options = { method, body: JSON.stringify(body), signal: AbortSignal.timeout(TIMEOUT_MS) };
  return (await request(path, query, options)).json();
}

export const get = (path, query) => send("GET", path, undefined, query);

export async function downloadCsv(path, query, filename) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await request(path, { ...query, format: "csv" })).blob());
  link.download = filename;
  link.click();
  URL.revokeObjectURL(link.href);
}
