"""Every tolerance of the solver: what the certificate accepts, when the search stops, and what is noise."""

# The certificate.
MAX_REGRET = 5e-7  # of a tenant's best affordable utility
MAX_EXCESS = 1e-12  # of a capacity, or of a limit on a group
MAX_UNSOLD = 1e-7  # of the capacity of a resource with a price
MAX_OVERSPENDING = 1e-7  # of a budget
MAX_FORGONE = 1e-6  # of a department's worth, which it may leave unspent while its tenants want more
NEGLIGIBLE_REGRET = 1e-10  # below it, a cheap upper bound stands in for the regret
NEGLIGIBLE_WORTH = 1e-90  # of the pool: what a price kept above 0, only because floats end, may cost

# The search for prices.
CLEARED = 1e-12  # the log of demand over supply at which it ends
NEARLY_CLEARED = 1e-9  # the same, once rounding errors stop the progress
# Large tenants that hardly trade with each other leave their prices to flows of 1e-8. Newton's steps then
# follow a long, curved valley, which a line search would cut to nothing. Restarts allow for it.
ROUGHLY_CLEARED = 3e-8  # in place of NEARLY_CLEARED
LEEWAY = 0.03  # the residual that an early step may leave
COARSEST_SMOOTHING = 0.25  # the floor under every curvature at its start
FINEST_SMOOTHING = 1e-11  # and at its end
PRICE_FLOOR = 1e-100  # money spent on every resource from outside, so that no price underflows
TAX = 1e-8  # the share of all income that joins the dividend, where only that lets an equilibrium exist
MIN_SIZE = 1e-9  # of the dividend, so that a tenant entitled to nothing can use what nobody else wants

# The search for prices inside departments.
FINEST_LOCAL_SMOOTHING = 1e-9
ROUGH_LOCAL_SMOOTHING = 1e-7  # in its place, in some restarts
SLACK = 1e-8  # a bound with this share of its room left has no rent
NEAR_BOUND = 1e-9  # the share by which a department's sum may pass a bound before it is trimmed or topped up

# One tenant's demand.
BUDGET_SPENT = 1e-15  # the share of a budget by which spending may miss it
LINEARISABLE = 1e-7  # spending this near the budget is corrected by one linear step
NEARLY_MET = 1e-10  # the same with groups, for the budget and for each group's limit

# Settling the answer.
ROUNDING = 1e-14  # a share of a budget or a capacity that floats cannot account for
SCARCITY = 1e-12  # the share of a capacity by which the limits must pass it, for it to have a price
DUST = 1e-9  # a purchase this near a bound, relatively, moves onto it
UNNOTICED = 1e-8  # the share of an amount or a budget that may change to make the sums come out
FORGONE = 3e-8  # the share of its utility that a tenant may miss for want of a locked resource
