// Addresses, and which page a token's holder finds there.

import { accountsPage } from "./pages/accounts.js";
import { departmentPage } from "./pages/department.js";
import { poolPage } from "./pages/pool.js";
import { poolsPage } from "./pages/pools.js";
import { tenantPage } from "./pages/tenant.js";
import { decoded } from "./session.js";

export function pageAt(hash, caller) {
  const [section, pool, subsection, name, last] = hash.replace(/^#\/?/, "").split("/").map(decoded);
  if (section !== "pools" || !pool) return home(caller, section);
  const tenant = subsection === "tenants" ? name : undefined;
  const department = subsection === "departments" ? name : undefined;
  if (subsection === "accounts" || last === "accounts") return accountsPage({ pool, department, tenant });
  if (tenant) return tenantPage(pool, tenant, caller);
  if (department) return departmentPage(pool, department);
  return caller.department && pool === caller.pool ? home(caller) : poolPage(pool, caller.role === "admin");
}

function home(caller, section) {
  if (caller.tenant) return tenantPage(caller.pool, caller.tenant, caller);
  if (caller.department) return departmentPage(caller.pool, caller.department);
  return caller.pool ? poolPage(caller.pool, false) : poolsPage({ skipIfSingle: section !== "pools" });
}
