import { departmentPath, poolPath, tenantPath } from "./api.js";

export const POOLS_LINK = "#/pools";
export const poolLink = (pool) => `#/${poolPath(pool)}`;
export const departmentLink = (pool, department) => `#/${departmentPath(pool, department)}`;
export const tenantLink = (pool, tenant) => `#/${tenantPath(pool, tenant)}`;

/** `path` is that of a pool, a department or a tenant. */
export const accountsLink = (path) => `#/${path}/accounts`;
