"""`walras simulate --jobs`: an operator's trace of jobs, through a simulated Kueue."""
