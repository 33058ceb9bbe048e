"""`walras demo`: made-up teams whose job agents know the service by HTTP alone."""
