"""What would my cluster gain? A simulation built from an operator's own table of measurements."""
