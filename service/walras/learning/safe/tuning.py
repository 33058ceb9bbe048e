"""The `safe` learner's tuned constants, each with its reason. Amounts are multiples of the own quota."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """The kernel takes this as an argument, so a change here needs no compilation."""

    # Priors of the curve. A spread is the standard deviation of a logarithm, unless it says otherwise.
    conformity: float = 0.8  # how far weights are expected to follow prices, since tenants are much alike
    weight_spread: float = 0.9  # one resource is easily three times as useful as another
    usual_bend: float = -2.6  # log-odds: most curves flatten a little by the quota
    bend_spread: float = 1.25  # log-odds: some are straight, and some nearly flat
    usual_rho: float = 0.95  # substitutes, but not so perfect that the last of a resource goes cheaply
    rho_spread: float = 1.5  # of the distance from substitutes: strict complements are 3 deviations away
    returns_spread: float = 0.3  # of the exponent itself, around 1: reports may ignore the amounts
    knee_spread: float = 0.7  # a quota is sized for its busy hours, to within a factor of 2
    link_spread: float = 0.5  # of the knee's sharpness and steepness, and of the load's own exponent
    usual_sharpness: float = 4.0  # between a queue's latency, about 2, and a hard ceiling
    fullness_spread: float = 1.0  # log-odds: a declared ceiling may be wrong by a factor of 2 or 3
    roughness: float = 0.1  # kinks and plateaus, as a share of a resource's contribution over one quota
    declared_roughness: float = 0.02  # a declared family is trusted, but evidence can overrule it

    # Reading reports.
    usual_noise: float = 0.1  # of one report, until the tenant's own is known
    noise_memory: float = 60.0  # reports: enough to know the noise to about 10%
    outlier: float = 3.0  # deviations beyond which an error counts as one of that size
    alarm: float = 4.0  # deviations that mean trouble or change: by chance, once in some 20,000 epochs
    failure: float = 0.75  # a report must also be under this share of its forecast to have failed
    coincidence: float = 1e-3  # trouble is believed once chance gives as much less often than this
    trend_memory: float = 5.0  # epochs of errors that can show a change, and that measure an own quota
    kept_after_change: float = 15.0  # what earlier evidence then counts as, in reports
    memory: float = 2000.0  # epochs over which evidence and walls fade: a week of five-minute epochs

    # Exploring.
    youth: float = 100.0  # reports of the usual noise after which exploring is half over
    early_boldness: float = 1.5  # a draw's size in deviations, while knowledge has longest to pay off
    late_boldness: float = 0.2  # and in the end, when calm matters more
    declared_boldness: float = 0.6  # a declared family has little to learn, so one size serves throughout
    persistence: float = 0.8  # the correlation of successive draws, so that exploring does not thrash
    probe: float = 0.085  # slopes are taken over about twice this to each side, to see past small kinks
    inertia: float = 0.3  # the least curvature handed to the market, so that a slight draw moves little
    least_slope: float = 0.04  # of the steepest: with less, what nobody needs changes hands for noise

    # The safety rule.
    pessimism: float = 0.6  # deviations taken off a gain: with more, curves with kinks are never learned
    late_risk: float = 0.3  # the part of `risk` that doubt about a trade may take once exploring is over
    proof: float = 2.5  # deviations by which a gain, a loss or a wandering level is clear
    steepest: float = 0.3  # what giving up all of a resource is taken to risk; it sets the pace of trading
    retreat: float = 0.07  # the most that doubt alone takes back in an epoch
    stride: float = 0.25  # how far under the least that has worked: a wall stands no further from its cliff
    exploring_depth: float = 0.45  # never half of a resource, until reports are known to depend on amounts
    response: float = 22.0  # the chi-square that shows this: pure noise got past it in 1 tenant of 40
    flatness: float = 120.0  # the chi-square that a proportional response would give before none is believed
    swing: float = 4.0  # in multiples of `risk`: 20% up and down decides that in some 20 epochs
    wild_noise: float = 0.35  # reports that vary more than this are following traffic that is not reported
    account_memory: float = 30.0  # reports behind the gain that is shown, without load

    # Load.
    analogues: float = 24.0  # past moments behind a forecast: enough to hold a one-in-twenty burst
    context_fading: float = 0.9  # per epoch, of the loads that make two moments alike
    surprise: float = 0.005  # the chance of a busy epoch that nothing foretells
    least_share: float = 0.1  # what a service keeps at any load, so that it is there when traffic returns


TUNING = Tuning()
