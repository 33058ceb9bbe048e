"""An epoch's amounts in a scheduler's own terms. Pure functions, shared by the service and `walras sync`."""
