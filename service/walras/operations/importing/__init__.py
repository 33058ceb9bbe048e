"""`walras import`: a pool file whose entitlements are the quotas that a scheduler has today."""
