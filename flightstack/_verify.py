"""The checker of certificates, in one file that needs only numpy. docs/method.md states the theorem and its proof.

It shares no code with the design, and rebuilds the model from the vehicle's figures. States are position, attitude,
velocity and rates, three of each. Radii come in fives: thrust, tilt, yaw, horizontal force and vertical force.
"""

import itertools
import json
import math
from collections import namedtuple
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

GRAVITY = 9.81
BRAKING_FACTOR = 1.25  # pausing asks for this much more acceleration and jerk than the route
BEND_RATES = (7.5 * 3**0.5, 20 / 3**1.5)  # 1/s: the most snap for each unit of jerk, and likewise for the yaw rate
TRIM_RATE = 0.4  # m/s^3, the fastest that the trim changes
MONITOR_RESOLUTION = 0.001 / 0.3  # the step between the delays that the monitor tries, over its smoothing time
GUST_PACE = 0.9  # of the route, while the monitor reads more than the bound
TUBE_ALLOWANCE = 1.05  # for what the tube's model holds still, and for what lies between its samples
AGE_STEP = 0.006  # s, at most, between the ages of a state that are checked
PRODUCT_ROUNDING = 12**2 * 2.0**-53  # to first order, the most that a product of 12 by 12 matrices errs
ATTITUDE, VELOCITY, RATES = slice(3, 6), slice(6, 9), slice(9, 12)
# The largest errors that can be reached, in SI units. `tilt_to_go` is to the setpoint, and `thrust` is an offset.
Peaks = namedtuple("Peaks", "horizontal vertical tilt yaw tilt_to_go thrust horizontal_velocity vertical_velocity")


class NotProved(Exception):
    """The message names the claim that fails."""


class TooLong(NotProved):
    """It is T_UC that fails."""


def verify(text: str, parts: tuple[str, ...] = ("cycle", "guard")) -> None:
    """Raises NotProved, or ValueError if the text is not a certificate. The guard's proof builds on the cycle's."""
    try:
        claims = json.loads(text, object_hook=lambda fields: SimpleNamespace(**fields))
        require(claims.version != 1, "a certificate of version 1 carries no proof; design its profile again")
        if claims.version != 2 or claims.input_kind not in ("attitude", "torque"):
            raise ValueError("its version or its input_kind is unknown to this release")
        with np.errstate(all="raise", under="ignore"):
            if "cycle" in parts:
                check_cycle(Model(claims))
            if "guard" in parts and getattr(claims, "guard", None) is not None:
                check_guard(claims, claims.guard)
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        raise NotProved(f"its figures cannot be computed with: {error}") from None
    except (AttributeError, LookupError, RecursionError, TypeError) as error:
        raise ValueError(f"a field is missing or malformed: {error}") from None


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise NotProved(otherwise)


class Model:
    def __init__(self, claims: Any) -> None:
        vehicle, timing, motion, bounds = claims.vehicle, claims.timing, claims.motion, claims.disturbance
        remainder = [claims.remainder.horizontal, claims.remainder.vertical] if claims.remainder else [0, 0]
        groups = (vehicle, timing, motion, bounds, claims.estimate_error)
        sizes = np.hstack([size for group in groups for name, size in vars(group).items() if name != "reference"])
        require((sizes >= 0).all() and min(remainder) >= 0 and motion.tilt < 1, "a figure is out of range")
        self.claims = claims
        self.robust = claims.input_kind == "attitude"  # the paper's model has no delay, and its reference only hovers
        self.p, self.gain = np.reshape(claims.P, (12, 12)), np.reshape(claims.K, (4, 12))
        require((self.p == self.p.T).all() and np.linalg.eigvalsh(self.p)[0] > 0, "P is not positive definite")
        self.root = np.linalg.cholesky(self.p).T  # |root x|^2 = V
        self.shape = np.linalg.inv(self.root).astype(np.float64)  # maps the unit ball to the safe set
        self.half_widths = np.linalg.norm(self.shape, axis=1)
        self.demand = np.linalg.norm(self.gain @ self.shape, axis=1)
        self.rounding = PRODUCT_ROUNDING * np.linalg.cond(self.p * np.outer(self.half_widths, self.half_widths))

        thrust, roll, pitch, yaw = np.maximum(np.abs(claims.tracking_lower), np.abs(claims.tracking_upper))
        self.tracking = np.array([thrust, math.hypot(roll, pitch), yaw, 0, 0])
        forces = np.add([bounds.horizontal, bounds.vertical], remainder)
        self.disturbance = np.array([0, bounds.attitude, bounds.attitude, *forces])
        self.exposure = claims.t_r + claims.t_margin
        self.latency = (timing.link_delay + timing.handover) * self.robust
        self.lag = vehicle.thrust_lag
        self.braking = BRAKING_FACTOR * np.array(motion.acceleration) * self.robust
        spread = self.braking[1] + self.drag(motion.climb)
        self.lifts = (GRAVITY - spread, GRAVITY + spread)  # the feed-forward's vertical thrust, in m/s^2
        self.top_speed = math.hypot(motion.speed, motion.climb)
        drag_rate = (vehicle.drag_linear + 2 * vehicle.drag_quadratic * self.top_speed) * math.hypot(*self.braking)
        self.lean_rate = (BRAKING_FACTOR * motion.jerk + drag_rate + TRIM_RATE) * self.robust  # m/s^3

    def at_most(self, values: ArrayLike, limits: ArrayLike, otherwise: str) -> None:
        """With room for the rounding of 64 matrix products in a row. Longer chains add their own."""
        widened = np.add(values, np.abs(values) * self.rounding * 64)
        require(np.all(widened <= np.reshape(limits, np.shape(values))), otherwise)

    def drag(self, speed: float) -> float:
        return float((self.claims.vehicle.drag_linear + self.claims.vehicle.drag_quadratic * speed) * speed)

    def at(self, lean: float = 0, twist: float = 0, lift: float = GRAVITY) -> tuple[Array, Array]:
        """A and B about a feed-forward that pitches by `lean`, and is then turned about its thrust by `twist`."""
        vehicle = self.claims.vehicle
        right_and_back = np.array([[0, -math.cos(lean)], [1, 0], [0, math.sin(lean)]])
        turn = [[math.cos(twist), -math.sin(twist)], [math.sin(twist), math.cos(twist)]]
        a, b = np.eye(12, k=6), np.zeros((12, 4))
        a[VELOCITY, 3:5] = lift / math.cos(lean) * right_and_back @ turn
        a[VELOCITY, VELOCITY] = -vehicle.drag_linear * np.eye(3)
        b[VELOCITY, 0] = -vehicle.thrust_gain * np.array([math.sin(lean), 0, math.cos(lean)])
        if self.robust:
            b[RATES, 1:] = np.diag(np.multiply(vehicle.attitude_gain, vehicle.rate_bandwidth))
            a[RATES, ATTITUDE], a[RATES, RATES] = -b[RATES, 1:], -np.diag(vehicle.rate_bandwidth)
        else:
            b[RATES, 1:] = np.diag(1 / np.array(vehicle.inertia))
        return a, b

    def grid(self, leans: int, twists: int) -> tuple[Array, Array, float]:
        """A and B stacked over operating points, and the share by which thrust sags from the chords between them."""
        tilt = self.claims.motion.tilt
        twist = 2 * math.atan((1 - math.cos(tilt) ** 0.5) / (1 + math.cos(tilt) ** 0.5))  # from roll and pitch at once
        points = itertools.product({*np.linspace(tilt, 0, leans)}, {*np.linspace(twist, 0, twists)}, {*self.lifts})
        a, b = zip(*itertools.starmap(self.at, points), strict=True)
        step = math.hypot(tilt / (leans - 1), twist / max(1, twists - 1))
        return np.array(a), np.array(b), 2 / math.cos(tilt) ** 3 * step**2 / 8  # curvature times step^2 / 8


def check_cycle(model: Model) -> None:
    claims, timing = model.claims, model.claims.timing
    a, b = model.at()
    require(np.allclose(claims.A, a) and np.allclose(claims.B, b), "A or B is not the vehicle's")
    require(math.isclose(claims.log_det, -np.linalg.slogdet(model.p)[1], abs_tol=1e-6), "log_det is not that of P")
    require(0 < claims.eps_tc < claims.eps_sc < 1, "eps_tc, eps_sc and 1 are not in rising order")
    model.at_most(model.half_widths, claims.safe_box, "the safe set leaves the safe box")
    model.at_most(model.demand, claims.input_demand, "safety control asks for more than input_demand")
    margin = timing.handover + (max(timing.jitter, timing.state_gap) + timing.link_delay + model.lag) * model.robust
    require(claims.t_r == timing.window and round(margin, 9) <= claims.t_margin, "t_r or t_margin is not the timing's")
    require(round(model.exposure, 9) <= claims.t_uc, "a window and its margins last longer than T_UC")
    check_reach(model, claims.t_uc, *model.grid(leans=5, twists=2), disturbed=True)
    check_reach(model, claims.t_uc_undisturbed, a[None], b[None], sag=0, disturbed=False)
    check_invariance(model)
    check_peaks(model)


def check_guard(claims: Any, guard: Any) -> None:
    """Each command that the guard passes is a window of no length, which opens at the guard's level."""
    limits = {"tracking_lower": guard.lower, "tracking_upper": guard.upper, "progress": guard.progress}
    model = Model(SimpleNamespace(**vars(claims) | limits | {"eps_sc": guard.level, "t_r": 0}))
    proved_for = np.maximum([claims.authority[0], max(claims.authority[1:3]), 0, 0, 0], Model(claims).tracking)
    require(model.robust and guard.level > 0 and all(model.tracking <= proved_for), "the guard passes the authority")
    check_reach(model, model.exposure, *model.grid(leans=5, twists=2), disturbed=True)
    check_peaks(model)


def check_peaks(model: Model) -> None:
    claims, peaks = model.claims, peaks_over_all_windows(model)
    model.at_most(peaks[:2], [claims.tube.horizontal, claims.tube.vertical], "the vehicle can leave the tube")
    require(model.robust or not (claims.remainder or claims.progress), "the paper's model proves no more than safety")
    if model.robust:
        check_inputs_and_progress(model, peaks)
    require(claims.remainder or claims.model == "linear model only", "it has no remainder, and does not say so")
    if claims.remainder:
        check_remainder(model, peaks)


def check_invariance(model: Model) -> None:
    """Safety control never lets V pass 1, at any operating point and on a state of any allowed age."""
    claims = model.claims
    multipliers = np.reshape(claims.multipliers, 5) if model.robust else np.ones(5)
    require(model.robust or not (model.disturbance.any() or model.lag), "the paper's model has no disturbance or lag")
    if model.robust:
        model.at_most(multipliers.sum(), 2 * claims.decay_rate, "the disturbance outweighs the decay rate")
        a, b = model.at()
        # With a quarter turn and a mirror, leaning forwards stands for every bearing, and one twist for both signs.
        for turn in (np.kron(np.eye(4), [[0, -1, 0], [1, 0, 0], [0, 0, 1]]), np.diag([1, -1, 1, -1, 1, -1] * 2)):
            alike = all((turn @ matrix == matrix @ turn).all() for matrix in (model.p, a, b @ model.gain))
            require(alike and not model.gain[3].any(), "P, K or the vehicle differs with the bearing, or K steers yaw")

    a, b, sag = model.grid(leans=2 + math.ceil(claims.motion.tilt / 0.02), twists=3)
    sag *= math.hypot(model.lifts[1] * max(model.half_widths[3:5]), claims.vehicle.thrust_gain * model.demand[0])
    oldest = (model.latency + claims.timing.state_gap) * model.robust
    radii = np.tile(model.disturbance, (len(a), 1))
    radii[:, 0] += command_error(model, np.outer([1, 0], model.gain[0]), a, b, oldest + model.lag, sag)
    radii[:, 1] += command_error(model, model.gain[1:3], a, b, oldest, sag)
    radii[:, 3:] += 4 * sag  # thrust's direction times its aged gain: the product rule has four terms

    # With x scaled so that P = I, the closed loop F must meet F + F' + sum(G G' / multiplier) <= -2 decay_rate.
    intervals = math.ceil(oldest / AGE_STEP)
    gains = powers(model.gain, exponential(-a * oldest / max(1, intervals)), 1 + intervals)
    gains[:, :, 0] = gains[:, :, 0] @ exponential(-a * model.lag)
    closed = model.root @ (a[:, None] - b[:, None] @ gains) @ model.shape
    pushes = model.root @ pushes_of(b) * (radii / np.sqrt(multipliers))[..., None, None]
    growth = np.linalg.eigvalsh(closed + closed.mT + (pushes @ pushes.mT).sum(axis=1)[:, None])
    fastest = growth.max() + 64 * model.rounding * np.abs(growth).max()
    require(0 <= 2 * claims.decay_rate <= -fastest, "V can grow on the safe set's boundary")


def command_error(model: Model, rows: Array, a: Array, b: Array, oldest: float, sag: float) -> Array:
    """What all that has happened since the state was measured adds to these rows of the law, by operating point."""
    thrust, roll, pitch, yaw = model.claims.authority
    recent = np.maximum([thrust, max(roll, pitch), yaw, 0, 0], model.tracking) + model.disturbance
    errors = max(model.claims.safe_box[3:5]) + recent[0] * model.claims.vehicle.thrust_gain / model.lifts[0]
    ages, step = np.linspace(0, oldest, 17, retstep=True)
    radii = recent + np.outer(sag + model.lean_rate * errors * ages, [0, 0, 0, 1, 1])
    aged = powers(rows, exponential(-a * step), len(ages))
    effects = lengths(aged[:, :, None] @ pushes_of(b)[:, None]) * radii
    curvature = 2 * lengths(aged @ (a @ a @ model.shape)[:, None]).max(axis=1)  # doubled, for its own change
    return np.asarray(np.trapezoid(effects.sum(axis=-1), dx=step) + curvature * min(AGE_STEP, oldest) ** 2 / 8)


def check_reach(model: Model, seconds: float, a: Array, b: Array, sag: float, disturbed: bool) -> None:
    """From V <= eps_sc, no commands within the tracking limits make V pass 1 within `seconds`.

    The state is a sum of terms G s with |s| <= 1, so for any weights w > 0, V <= sum(w) lambda_max(sum(G G' / w)).
    The terms are the start, and each push at each node in time. The trapezoid rule bounds what lies between nodes.
    """
    require(0 < seconds <= 4, "T_UC is not between 0 and 4 s")
    a = model.root @ a @ model.shape
    ages, step = np.linspace(0, seconds, math.ceil(seconds / 0.004) + 1, retstep=True)
    flows = powers(np.eye(12), exponential(a * step), len(ages))
    starts = flows * math.sqrt(model.claims.eps_sc)
    spans = np.r_[step / 2, np.full(len(ages) - 2, step), step / 2]
    units = flows[:, :, None] @ (model.root @ pushes_of(b))[:, None] * spans[:, None, None, None]
    radii = np.tile(model.tracking + model.disturbance * disturbed, (len(ages), 1))
    following = np.r_[1 : len(ages), len(ages) - 1]  # the pushes up to the next node cover the time until it
    # The feed-forward moves away from its operating point, and that acts through the errors in tilt and thrust.
    pushed_roll = (np.linalg.norm(model.shape[3] @ units[0], axis=-1) * radii).sum(axis=1).cumsum()
    roll = (np.linalg.norm(model.shape[3] @ starts[0], axis=-1) + pushed_roll[following]).max()
    moved = model.lean_rate * (np.abs(ages - model.exposure / 2) + step / 2) + 2 * sag * model.lifts[1]
    relative_thrust = model.tracking[0] * model.claims.vehicle.thrust_gain / model.lifts[0]
    radii[:, 3:] += (roll + relative_thrust) * moved[:, None] * disturbed

    terms = units * radii[..., None, None]  # by operating point, node and push
    squares, start_squares = terms @ terms.mT, starts @ starts.mT
    weights = good_weights(np.hstack([start_squares[:, -1:], squares.reshape(len(a), -1, 12, 12)]))
    start_weight, weights = weights[:, :1], weights[:, 1:].reshape(squares.shape[:3])
    pushed = (squares / weights[..., None, None]).sum(axis=2).cumsum(axis=1)[:, following]
    total_weight = start_weight + weights.sum(axis=2).cumsum(axis=1)[:, following]
    v = total_weight * np.linalg.eigvalsh(start_squares / start_weight[..., None, None] + pushed)[..., -1]
    # Between two nodes, each term strays from its chord by at most its curvature times step^2 / 8.
    curvature = np.linalg.norm((a @ a)[:, None, None] @ terms, axis=(-2, -1)).sum(axis=(1, 2))
    curvature += np.linalg.norm((a @ a)[:, None] @ starts, axis=(-2, -1)).max(axis=1)
    bend = curvature * np.exp(np.linalg.norm(a, 2, axis=(1, 2)) * step) * step**2 / 8
    if not (np.sqrt(v.max(axis=1)) + bend).max() + model.rounding * (len(ages) + 64) <= 1:
        raise TooLong("an attacker may leave the safe set within T_UC")


def good_weights(squares: Array) -> Array:
    """Each term weighs as much as it can push along the worst direction so far. Poor weights only fail a true claim."""
    flat = squares.reshape(len(squares), -1, 144)
    direction: Array = np.tile(np.eye(12), (len(flat), 1, 1))
    for _ in range(25):
        weights = np.sqrt(np.abs(flat @ direction.reshape(-1, 144, 1)) + 1e-30)
        total = ((1 / weights).mT @ flat).reshape(-1, 12, 12)
        direction = total @ direction @ total
        direction /= np.trace(direction, axis1=1, axis2=2)[:, None, None]
    return np.asarray(weights[..., 0])


def peaks_over_all_windows(model: Model) -> Peaks:
    """Every window opens in E_SC, so one window and its recovery bound any number of them."""
    period = model.claims.timing.state_gap if model.robust else 1 / model.claims.timing.rate_hz
    step = max(period, (model.latency + model.lag) / 6, model.exposure / 64)
    a, b, _ = model.grid(leans=3, twists=1)
    joined = np.zeros((len(a), 19, 19))
    joined[:, :12, :12], joined[:, :12, 12:16], joined[:, VELOCITY, 16:] = a, b, np.eye(3)
    late = tuple(math.ceil(round(seconds / step, 9)) for seconds in (model.latency + model.lag, model.latency))
    cases = itertools.product(exponential(joined * step)[:, :12], {(0, 0), late})
    return Peaks(*np.max([peaks_of(model, held, step, *waits) for held, waits in cases], axis=0) * TUBE_ALLOWANCE)


def peaks_of(model: Model, held: Array, step: float, thrust_wait: int, tilt_wait: int) -> Array:
    """`held` takes x, commands and forces one step on. The loop's state is x, then the commands that are on the way."""
    size = 12 + 4 * thrust_wait
    state = np.eye(12, size)
    commands = np.vstack([-model.gain @ state, np.eye(size)[12:]])  # the newest first
    in_force = np.vstack([commands[4 * thrust_wait], commands[4 * tilt_wait + 1 : 4 * tilt_wait + 4]])
    loop = np.vstack([held[:, :12] @ state + held[:, 12:16] @ in_force, commands[:-4]])
    # Two rows for each of Peaks, and then the same rows for every later step.
    watched = [state[:2], state[2:3], state[3:5], state[5:6], in_force[1:3] - state[3:5], in_force[:1]]
    rows = np.vstack([np.eye(2, len(part)) @ part for part in (*watched, state[6:8], state[8:9])])
    while (left := np.linalg.norm(loop)) > 1e-6:  # double the horizon until all is forgotten
        require(len(rows) < 2**19 and left < 1e6, "the sampled safety loop does not settle")
        rows, loop = np.vstack([rows, rows @ loop]), loop @ loop

    def effect(responses: Array, terms: Array) -> Array:
        """By time and peak, the most that these terms add."""
        products = (terms.mT @ responses.T).mT  # responses @ terms, laid out so that the sums are quick
        return np.asarray(lengths(products.reshape(len(terms), -1, 8, 2, terms.shape[-1])).sum(axis=0))

    gusts = grouped(held[:, 12:]) * model.disturbance[:, None, None]
    attack = gusts + grouped(held[:, 12:]) * model.tracking[:, None, None]
    slips = grouped(np.eye(12, 7, k=4))[3:] * step * np.reshape(model.claims.disturbance.slip, (2, 1, 1))
    steps = math.ceil(round((model.exposure - model.lag) / step, 9)) - tilt_wait  # of a window
    from_slips = effect(rows[:, :12], slips)
    from_gusts = effect(rows[:, :12], gusts) + from_slips
    recovery = from_gusts.cumsum(axis=0) - from_gusts + steps * from_slips
    for slot in range(12, size, 4):  # the attacker's last commands
        recovery += effect(rows, grouped(np.eye(size, 7, k=-slot))[:3] * model.tracking[:3, None, None])

    early = rows[: max(16, len(rows) // 4), :12]
    start: Array = model.shape[None] * math.sqrt(model.claims.eps_sc)
    pushed, worst = np.zeros(1), effect(early, start)
    for _ in range(steps):  # a window may close early
        pushed = pushed + effect(early, attack)
        start, attack = held[:, :12] @ start, held[:, :12] @ attack
        worst = np.maximum(worst, pushed + effect(early, start))
    window = np.vstack([worst, effect(rows[len(early) :, :12], model.shape[None])])  # later, V <= 1 is enough

    norms = lengths(rows.reshape(-1, 8, 2, size))
    farthest = model.half_widths.sum() + size * model.tracking.sum() + steps * slips.sum()
    everything = norms.max(axis=0) * farthest + norms.sum(axis=0) * (np.abs(gusts).sum() + slips.sum())
    beyond = (2 * left + model.rounding * len(norms)) * everything  # the time past the horizon, and the rounding
    largest = np.maximum((recovery + window).max(axis=0), from_gusts.sum(axis=0)) + beyond
    within_window = [0, 0, 0, 0, worst[0, 2] + model.tracking[1], model.tracking[0], 0, 0]
    return np.asarray(np.maximum(largest, within_window))


def check_inputs_and_progress(model: Model, peaks: Peaks) -> None:
    """The feed-forward stays among the operating points, and leaves room; the monitor is not misled."""
    claims, vehicle, motion, bounds = model.claims, model.claims.vehicle, model.claims.motion, model.claims.disturbance
    least, most = model.lifts
    sideways = model.braking[0] + bounds.trim[0] + model.drag(motion.speed)
    model.at_most(sideways, least * math.tan(motion.tilt), "the route needs more than motion.tilt")
    gains = np.array(vehicle.attitude_gain[1:])  # of tilt and of yaw
    lags, bends = claims.timing.link_delay + 1 / gains, np.divide(BEND_RATES, vehicle.rate_bandwidth[1:]) / gains
    leads_s = np.array([math.hypot(lags[0], bends[0]), lags[1] + bends[1]])  # of the feed-forward's tilt and yaw
    early = BRAKING_FACTOR * motion.jerk * (model.lag + claims.timing.link_delay)
    trimmed = 1 + np.array([-1, 1]) * bounds.trim[1] / GRAVITY
    heaviness = np.r_[trimmed, np.reshape(claims.heaviness, 2)]  # scales all thrust
    forces = np.outer([least - early, most / math.cos(motion.tilt) + early], heaviness)
    lowest, highest = vehicle.hover_thrust + (forces - GRAVITY) / vehicle.thrust_gain
    thrust_rooms = np.minimum(lowest - vehicle.thrust_range[0], vehicle.thrust_range[1] - highest) / heaviness
    # Beyond the trim, there need only be room for the offsets that can be reached.
    needed = peaks.thrust * (np.abs(heaviness - 1) > trimmed[1] - 1 + 1e-9)
    require(heaviness.min() > 0 and (needed <= thrust_rooms).all(), "thrust saturates within the range of heaviness")
    tilt_room = vehicle.max_tilt - motion.tilt - BRAKING_FACTOR * motion.jerk / least * leads_s[0]
    room = [claims.input_room.thrust, claims.input_room.tilt]
    model.at_most(room, [thrust_rooms[:2].min(), tilt_room], "the feed-forward leaves less than input_room")
    require(claims.authority[0] <= room[0] and max(claims.authority[1:3]) <= room[1], "the authority does not fit")
    model.at_most(model.demand, claims.authority, "safety control asks for more than its authority")

    to_go = leads_s * [model.lean_rate / least, motion.yaw_rate] + [peaks.tilt_to_go, peaks.yaw + model.tracking[2]]
    rates = gains * to_go + [motion.yaw_rate * math.sin(motion.tilt), 0]
    model.at_most(rates, claims.rate_demand, "the attitude loops can ask for more than rate_demand")

    push = vehicle.thrust_gain * model.tracking[0]
    across = push * rates[0] * claims.timing.state_gap / 4  # thrust and its direction both change between states
    misread = push * MONITOR_RESOLUTION + across * np.array([1, min(1, motion.tilt + peaks.tilt)])
    stated = [claims.progress.monitor_error.horizontal, claims.progress.monitor_error.vertical]
    model.at_most(misread, stated, "an attacker can mislead the monitor by more than monitor_error")
    model.at_most(stated, [bounds.horizontal, bounds.vertical], "an attacker can trip the monitor")
    model.at_most(1 / GUST_PACE - 1, claims.progress.slowdown, "an attacker can slow the route by more than slowdown")


def check_remainder(model: Model, peaks: Peaks) -> None:
    """What the linear model leaves out of thrust and drag. Every other check counted the claim as disturbance."""
    claims, tilt, yaw = model.claims, peaks.tilt, peaks.yaw
    velocity = math.hypot(peaks.horizontal_velocity, peaks.vertical_velocity)
    force = model.lifts[1] / math.cos(claims.motion.tilt)
    extra = claims.vehicle.thrust_gain * peaks.thrust
    across = tilt * (extra + (force + extra) * yaw / 2 + force * (tilt**2 + yaw**2) / 6)
    along = (force + extra) * tilt**2 / 2
    drag = claims.vehicle.drag_quadratic * (2 * model.top_speed + velocity) * velocity
    left_out = np.array([across, along]) + math.sin(claims.motion.tilt) * np.array([along, across]) + drag
    model.at_most(left_out, [claims.remainder.horizontal, claims.remainder.vertical], "the remainder is larger")


def exponential(matrices: Array) -> Array:
    """Of each matrix. Once its norm is halved to under 1/2, the terms after the 15th are below the rounding."""
    halvings = max(0, math.frexp(np.abs(matrices).sum(axis=-1).max())[1] + 1)
    total = identity = np.eye(matrices.shape[-1])
    for term in range(15, 0, -1):
        total = identity + matrices @ total / (term * 2**halvings)
    return np.linalg.matrix_power(total, 2**halvings)


def powers(rows: Array, matrices: Array, count: int) -> Array:
    """rows M^k, by matrix and k."""
    first = np.tile(rows, (len(matrices), 1, 1))
    return np.stack(list(itertools.accumulate([matrices] * (count - 1), np.matmul, initial=first)), axis=1)


def lengths(pairs: Array) -> Array:
    """The spectral norm of each matrix of two rows."""
    first, second = pairs[..., 0, :], pairs[..., 1, :]
    top, cross, bottom = (first * first).sum(-1), (first * second).sum(-1), (second * second).sum(-1)
    return np.asarray(np.sqrt((top + bottom) / 2 + np.sqrt(((top - bottom) / 2) ** 2 + cross**2)))


def grouped(columns: Array) -> Array:
    """The columns of four commands and three forces, as five matrices of two columns: one for each radius."""
    padded = np.concatenate([columns, np.zeros_like(columns[..., :1])], axis=-1)
    return padded[..., [[0, 7], [1, 2], [3, 7], [4, 5], [6, 7]]].swapaxes(-3, -2)


def pushes_of(b: Array) -> Array:
    return grouped(np.concatenate([b, np.tile(np.eye(12)[:, VELOCITY], (len(b), 1, 1))], axis=-1))
