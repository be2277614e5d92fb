import json
from dataclasses import replace

import numpy as np
import pytest

from flightstack import InputError
from flightstack._design.certify import certify
from flightstack._design.profile import INPUTS, STATES, load_profile
from flightstack._design.store import certificate_for
from tests.attack_replay import highest_replayed_v
from tests.attack_search import GRAVITY, VELOCITY, highest_v, sampled, shortest_breaking_attack, tilted
from tests.support import certificate_json, run

PROFILES = ["paper", "jmavsim", "sih", "indoor"]


def matrices(certificate, names="ABKP"):
    return [np.array(certificate[name]) for name in names]


def v_of(errors, p):
    """V of each column."""
    return (errors * (p @ errors)).sum(axis=0)


def worst_disturbance(errors, p, bounds):
    """For each column, the acceleration within the bounds that raises V fastest."""
    north, east, down = (p @ errors)[VELOCITY]
    scale = bounds["horizontal"] / np.hypot(north, east)
    return np.array([north * scale, east * scale, np.sign(down) * bounds["vertical"]])


def test_the_papers_figures():
    certificate = json.loads(run("design", "--profile", "paper", "--json").stdout)
    a, b, gain, p = matrices(certificate)
    assert gain[1, [1, 3, 7, 9]] == pytest.approx([0.7071, 3.910, 1.0313, 0.7342], abs=5e-4)
    assert -np.linalg.slogdet(p)[1] == pytest.approx(14.42, abs=0.01)
    assert 0.18 <= certificate["t_uc"] < 0.26
    assert highest_v(certificate, 0.18) == pytest.approx(0.50, abs=0.02)
    assert highest_v(certificate, 0.30) == pytest.approx(1.40, abs=0.02)
    assert "3.2 of roll input, and 0.66" in certificate["caveats"][0]
    assert "unstable when sampled at 50 Hz" in certificate["caveats"][-2]
    # A second solver: the stable subspace of the Hamiltonian.
    values, vectors = np.linalg.eig(np.block([[a, -b @ b.T / 100], [-50 * np.eye(12), -a.T]]))
    stable = vectors[:, values.real < 0]
    assert gain == pytest.approx((b.T @ stable[12:] @ np.linalg.inv(stable[:12])).real / 100, abs=1e-6)


@pytest.mark.parametrize("name", PROFILES)
def test_no_attack_breaks_a_certificate_and_one_does_in_twice_the_time(name):
    certificate = certificate_json(name)
    assert certificate["t_r"] + certificate["t_margin"] <= certificate["t_uc"]
    for share in (0.3, 0.7, 1.0):
        assert highest_v(certificate, share * certificate["t_uc"], disturbed=True) <= 1
    assert highest_v(certificate, 2 * certificate["t_uc"], disturbed=True) > 1


@pytest.mark.parametrize("name", PROFILES)
def test_the_nonlinear_vehicle_survives_the_worst_attacks_of_the_longest_exposure(name):
    certificate = certificate_json(name)
    exposure = certificate["t_r"] + certificate["t_margin"]
    flown = highest_replayed_v(certificate, exposure, disturbed=True, recovery_s=0.5)
    assert flown <= 1
    assert flown == pytest.approx(highest_v(certificate, exposure, disturbed=True), rel=0.2)


@pytest.mark.parametrize("name", PROFILES)
def test_the_reach_bound_is_tight(name):
    certificate = certificate_json(name)
    assert 0.9 <= certificate["t_uc_undisturbed"] / shortest_breaking_attack(certificate) <= 1


@pytest.mark.parametrize("name", PROFILES)
def test_the_ellipsoid_is_in_the_box_and_the_law_shrinks_it(name):
    certificate = certificate_json(name)
    a, b, gain, p = matrices(certificate)
    assert (np.sqrt(np.diag(np.linalg.inv(p))) <= certificate["safe_box"]).all()
    flow = (a - b @ gain).T @ p + p @ (a - b @ gain)
    assert np.linalg.eigvalsh(flow + 2 * certificate["decay_rate"] * p).max() <= 1e-9


@pytest.mark.parametrize("name", ["jmavsim", "sih"])
def test_safety_control_holds_the_boundary_with_old_states_at_full_tilt_in_the_worst_wind(name):
    certificate = certificate_json(name)
    gain, p = matrices(certificate, "KP")
    dt = 0.005
    a, b = tilted(certificate, certificate["motion"]["tilt"], bearing=0.3, lift=GRAVITY)
    state_step, input_step = sampled(a, b, dt)
    timing = certificate["timing"]
    oldest = round((timing["link_delay"] + timing["state_gap"] + timing["handover"]) / dt)
    lag_share = dt / (dt + certificate["vehicle"]["thrust_lag"])

    # Many flights side by side, one in each column, from random points of the boundary.
    directions = np.random.default_rng(1).normal(size=(12, 300))
    starts = np.linalg.solve(np.linalg.cholesky(p).T, directions)
    past = [starts / np.sqrt(v_of(starts, p))]
    thrust, *_ = -gain @ past[0]
    for _ in range(1200):
        commands = -gain @ past[max(0, len(past) - oldest)]
        assert (np.abs(commands).max(axis=1) <= certificate["authority"]).all()
        asked_thrust, *attitude = commands
        thrust = thrust + (asked_thrust - thrust) * lag_share
        wind = worst_disturbance(past[-1], p, certificate["disturbance"])
        past.append(state_step @ past[-1] + input_step @ np.vstack([thrust, *attitude, wind]))
        assert v_of(past[-1], p).max() <= 1


@pytest.mark.parametrize(
    ("name", "part", "change", "refusal"),
    [
        ("paper", "timing", {"window": 0.3}, r"timing.window: .*after 0.25\d s.*thrust costs most"),
        ("paper", "timing", {"rate_hz": 50}, "timing.rate_hz: the gains are unstable"),
        ("jmavsim", "motion", {"tilt": 0.2}, "motion.tilt: .*already need 0.3"),
        ("jmavsim", "vehicle", {"hover_thrust": 0.7}, "safety.authority: thrust .* vehicle.thrust_range"),
        ("jmavsim", "disturbance", {"horizontal": 2.0}, "disturbance: no invariant ellipsoid"),
        ("jmavsim", "disturbance", {"vertical": 0.02}, "disturbance.vertical: an attacker's thrust could read as 0.03"),
    ],
)
def test_a_refusal_names_the_limit_that_binds(name, part, change, refusal):
    profile = load_profile(name)
    changed_part = replace(getattr(profile, part), **change)
    with pytest.raises(InputError, match=refusal):
        certify(replace(profile, **{part: changed_part}))


@pytest.mark.slow
def test_an_authority_that_is_far_too_large_is_blamed_and_not_the_link():
    indoor, outdoor = load_profile("indoor"), load_profile("jmavsim")
    small = replace(outdoor, safe_box=(0.4,) * 3 + outdoor.safe_box[3:], disturbance=indoor.disturbance)
    small = replace(
        small, motion=indoor.motion, tracking_lower=indoor.tracking_lower, tracking_upper=indoor.tracking_upper
    )
    with pytest.raises(
        InputError, match=r"safety\.authority: .* with an authority of \[0.068, 0.14, 0.14, 0.1\] one does"
    ):
        certify(small)


@pytest.mark.slow
def test_an_authority_that_the_trim_leaves_too_little_room_for_is_cut():
    cut = certify(replace(load_profile("jmavsim"), authority=(0.37, 0.6, 0.6, 0.1))).to_json()
    assert cut["authority"][0] == cut["input_room"]["thrust"] == pytest.approx(0.343, abs=0.001)


def test_the_papers_tube_is_for_states_that_are_never_late():
    profile = load_profile("paper")
    lenient = certify(replace(profile, timing=replace(profile.timing, state_gap=0.02)))
    assert lenient.to_json()["tube"] == certificate_json("paper")["tube"]


def test_only_a_certificate_that_covers_the_remainder_does_not_say_linear_model_only():
    for name in PROFILES:
        certificate = certificate_json(name)
        says_so = certificate["model"] == "linear model only" and "linear model only" in certificate["caveats"][-1]
        assert (says_so, certificate["remainder"] is None) == (name != "indoor",) * 2


@pytest.mark.parametrize("name", ["jmavsim", "sih", "indoor"])
def test_px4s_default_rate_limits_are_never_reached(name):
    assert (np.degrees(certificate_json(name)["rate_demand"]) <= (220, 200)).all()


@pytest.mark.parametrize(
    ("name", "gain"),
    [
        ("jmavsim", 4.0),
        pytest.param("sih", 4.0, marks=pytest.mark.slow),
        pytest.param("jmavsim", 9.0, marks=pytest.mark.slow),
    ],
)
def test_a_design_carries_over_to_other_attitude_gains_with_the_same_promise(name, gain):
    own = certificate_json(name)
    carried = certificate_for(load_profile(name), gains=(gain, gain, 2.8)).to_json()
    bandwidth, _, _ = own["vehicle"]["rate_bandwidth"]
    assert carried["B"][STATES.index("p")][INPUTS.index("roll")] == pytest.approx(gain * bandwidth)
    assert carried["t_r"] + carried["t_margin"] <= carried["t_uc"]
    for key in ("safe_box", "tracking_lower", "tracking_upper", "authority", "disturbance", "eps_sc"):
        assert carried[key] == own[key]
