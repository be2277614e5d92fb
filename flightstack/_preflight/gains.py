"""The vehicle's attitude gains and rate limits, and a certificate that is true of them."""

import math
from collections.abc import Callable

from flightstack._design.profile import Profile
from flightstack._design.store import certificate_for
from flightstack._errors import InputError
from flightstack._preflight.parameters import Parameters, shown
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.events import Finding, Verdict

GAINS = ("MC_ROLL_P", "MC_PITCH_P", "MC_YAW_P")
RATE_LIMITS = ("MC_ROLLRATE_MAX", "MC_PITCHRATE_MAX", "MC_YAWRATE_MAX")  # in degrees a second
_TOLERANCE = 0.1  # as a share; `disturbance.attitude` covers a model that is this far off
_LOWEST = 0.1  # as for a profile
_HIGHEST = 30.0


def certify_vehicle(
    profile: Profile, values: Parameters, say: Callable[[str], None]
) -> tuple[Certificate, list[Finding]]:
    """The profile's own certificate if it fits these gains, and otherwise one for them, if there is one."""
    gains = [values.get(name, 0.0) for name in GAINS]
    roll, pitch, yaw = gains
    tilt = round((roll + pitch) / 2, 3)  # the model has one gain for both
    certificate = certificate_for(profile)
    remedy = "make a profile with `flightstack identify`"
    could_be_modelled = all(_LOWEST <= gain <= _HIGHEST for gain in gains) and _near(roll, tilt)
    if could_be_modelled and not all(map(_near, gains, profile.vehicle.attitude_gain)):
        say(f"Certifying profile {profile.name} for this vehicle's attitude gains: {roll:.3g}, {pitch:.3g}, {yaw:.3g}")
        try:
            certificate = certificate_for(profile, gains=(tilt, tilt, round(yaw, 3)))
            say(_terms(certificate))
        except InputError as refusal:
            remedy = f"it does not certify for the vehicle's gains, at {refusal.place}; {remedy}"
    findings = []
    for name, gain, modelled in zip(GAINS, gains, certificate.vehicle.attitude_gain, strict=True):
        seen = f"{shown(values.get(name))}, and the certificate has {modelled:g}"
        findings.append(Finding(name, Verdict.OK if _near(gain, modelled) else Verdict.REFUSE, seen, remedy))
    return certificate, findings + _judge_rate_limits(certificate, values)


def _judge_rate_limits(certificate: Certificate, values: Parameters) -> list[Finding]:
    """PX4 clips the rates that its attitude loop asks for, and the certificate's model does not."""
    tilt, yaw = (math.ceil(math.degrees(rate)) for rate in certificate.rate_demand)
    findings = []
    for name, needed in zip(RATE_LIMITS, (tilt, tilt, yaw), strict=True):
        verdict = Verdict.OK if values.get(name, 0.0) >= needed else Verdict.REFUSE
        seen = f"{shown(values.get(name))}, and the certificate needs {needed}"
        findings.append(Finding(name, verdict, seen, "raise it, or lower the profile's motion.jerk and yaw_rate"))
    return findings


def _terms(certificate: Certificate) -> str:
    """What may differ from the profile's own certificate."""
    motion = certificate.motion
    return (
        f"Certified, with a window of {certificate.timing.window:g} s, at up to {motion.speed:.1f} m/s "
        f"and {motion.acceleration.horizontal:.2f} m/s^2"
    )


def _near(gain: float, modelled: float) -> bool:
    return abs(gain - modelled) <= _TOLERANCE * modelled
