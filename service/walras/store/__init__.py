"""Everything the service keeps, in SQLite or PostgreSQL alike. Functions take the connection to work in."""
