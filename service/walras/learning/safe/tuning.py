"""Every tuned constant of the `safe` learner, with its reason. Amounts are multiples of a tenant's quota."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """The kernel takes this as an argument, so a change here needs no compilation."""

    # Priors of the curve. Each is the standard deviation of a logarithm, unless it says otherwise.
    weight_spread: float = 0.9  # one resource is easily three times as useful as another
    usual_bend: float = -2.6  # log-odds: most curves flatten a little by the quota
    bend_spread: float = 1.25  # log-odds: some are straight, and some nearly flat
    usual_rho: float = 0.9  # substitutes, but not so perfect that the last of a resource goes cheaply
    rho_spread: float = 1.3  # of the distance from substitutes: strict complements are 2.4 deviations away
    returns_spread: float = 0.3  # of the exponent itself, around 1: reports may ignore the amounts
    knee_spread: float = 0.7  # a quota is sized for its busy hours, to within a factor of 2
    link_spread: float = 0.5  # of the knee's sharpness and steepness, and of the load's own exponent
    usual_sharpness: float = 4.0  # between a queue's latency, about 2, and a hard ceiling
    roughness: float = 0.1  # kinks and plateaus, as a share of a resource's contribution over one quota
    declared_roughness: float = 0.02  # a declared family is trusted, but evidence can overrule it
    roughness_weight: float = 2.0  # how many kinks that guess is worth against the evidence

    # Reading reports.
    usual_noise: float = 0.1  # of one report, until the tenant's own is known
    noise_memory: float = 60.0  # reports: long enough to be steady to 10%
    outlier: float = 3.0  # deviations beyond which an error counts as one of that size
    failure: float = 0.75  # a report under this share of its forecast, and an outlier, has failed
    coincidence: float = 1e-3  # a run of failures or of silence is believed once chance gives it less often
    alarm: float = 4.0  # deviations of the recent errors' mean: a false alarm in some 20,000 epochs
    trend_memory: float = 5.0  # epochs in that mean: three outliers in a row sound the alarm
    kept_after_change: float = 15.0  # what earlier evidence then counts as, in reports
    memory: float = 2000.0  # epochs over which evidence and walls fade: a week of five-minute epochs

    # Exploring.
    youth: float = 100.0  # reports after which exploring is half over
    early_boldness: float = 1.8  # a draw's size in deviations, while knowledge has longest to pay off
    late_boldness: float = 0.3  # and in the end, when calm matters more
    declared_boldness: float = 0.6  # a declared family has little to learn, so one size serves throughout
    persistence: float = 0.8  # the correlation of successive draws, so that exploring does not thrash
    probe: float = 0.085  # slopes are taken over about twice this to each side, to see past small kinks
    inertia: float = 0.2  # the least curvature handed to the market, so that a slight draw moves little

    # The safety rule.
    late_risk: float = 0.1  # the share of `risk` that a tenant still spends once it is no longer young
    pessimism: float = 0.8  # deviations taken off a gain before it is set against the risk
    proof: float = 2.5  # deviations by which a gain must be clear to go beyond exploring
    toll: float = 0.03  # what giving up all of a resource must gain, since moving it evicts jobs
    exploring_depth: float = 0.45  # exploring alone never takes half of a resource
    stride: float = 0.25  # how far under the least that has worked: a wall stands no further from its cliff
    account_memory: float = 30.0  # reports behind the gain that is shown, without load
    steepest: float = 0.3
    conformity: float = 0.8
    slight: float = 0.1
    flatness: float = 10.0
    response: float = 16.0
    retreat: float = 0.02

    # Load.
    analogues: float = 24.0  # past moments behind a forecast: enough to hold a one-in-twenty burst
    context_fading: float = 0.9  # per epoch, of the loads that make two moments alike
    surprise: float = 0.005  # the chance of a busy epoch that nothing foretells
    least_share: float = 0.1  # what a service keeps at any load, so that it is there when traffic returns


TUNING = Tuning()
