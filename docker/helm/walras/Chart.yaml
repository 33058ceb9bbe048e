apiVersion: v2
name: walras
description: The Walras service, with `walras sync` and `walras collect` for each pool
version: 0.1.0
appVersion: 0.1.0
