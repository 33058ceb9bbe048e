"""What a replica does: it takes in reports and changes, runs epochs on time, and caches what it reads."""
