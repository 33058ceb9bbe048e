"""The HTTP service: routes, schemas, access, errors and the epoch timer."""
