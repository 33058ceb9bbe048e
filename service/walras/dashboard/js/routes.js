// Addresses, and which page a token's holder finds there.

import { poolPage } from "./pages/pool.js";
import { poolsPage } from "./pages/pools.js";
import { tenantPage } from "./pages/tenant.js";
import { decoded } from "./session.js";

export function pageAt(hash, caller) {
  const [section, pool, subsection, tenant] = hash.replace(/^#\/?/, "").split("/").map(decoded);
  const mayEdit = caller.role === "admin";
  if (section === "pools" && pool) {
    return subsection === "tenants" && tenant ? tenantPage(pool, tenant, mayEdit) : poolPage(pool, mayEdit);
  }
  if (caller.role === "tenant") return tenantPage(caller.pool, caller.tenant, mayEdit);
  return caller.pool ? poolPage(caller.pool, mayEdit) : poolsPage({ skipIfSingle: section !== "pools" });
}
