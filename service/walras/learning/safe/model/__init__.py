"""The compiled core: one tenant's performance given its amounts and load, and how that is learned."""
