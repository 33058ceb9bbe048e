"""What people write and read: encodings, tables, numerals, YAML, quantities, times and logs."""
