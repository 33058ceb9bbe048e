"""The HTTP interface: routes, schemas, access rules and errors."""
