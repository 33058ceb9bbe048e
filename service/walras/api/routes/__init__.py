"""One module per group of routes. `app.ROUTERS` lists them."""
