import { poolPath, tenantPath } from "./api.js";

export const POOLS_LINK = "#/pools";
export const poolLink = (pool) => `#/${poolPath(pool)}`;
export const tenantLink = (pool, tenant) => `#/${tenantPath(pool, tenant)}`;
