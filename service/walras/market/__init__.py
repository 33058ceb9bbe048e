"""The exchange economy, on arrays alone."""
