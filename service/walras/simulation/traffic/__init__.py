"""`walras simulate --traffic`: services with assumed curves, under an operator's measured traffic."""
