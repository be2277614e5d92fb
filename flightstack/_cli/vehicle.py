"""`doctor`, `identify` and `sitl`."""

import contextlib
import json
import os
import signal
import sys
import time
from argparse import Namespace
from pathlib import Path

from flightstack._design.profile import load_profile
from flightstack._errors import InputError
from flightstack._flight.launch import open_link
from flightstack._flight.options import checked_url
from flightstack._flight.progress import Progress
from flightstack._preflight.session import NoVehicle, Session
from flightstack._terminal import as_text
from hypervisor.contracts.events import Verdict

_DOCTOR_CONNECT_S = 15  # someone is watching, so it gives up sooner than `fly`
_LOOK_S = 0.2


def doctor(arguments: Namespace) -> int:
    from flightstack._design.store import certificate_for
    from flightstack._images import default_image
    from flightstack._preflight.checks import check_estimate, check_readiness, run_checks
    from flightstack._preflight.measure import Controllers
    from flightstack._preflight.second_opinion import ask_mavsdk

    url = checked_url(arguments.connect)
    profile = load_profile(arguments.profile)
    if not profile.flies_on_px4:
        raise InputError(profile.source, "PX4 takes no torques over MAVLink, so there is nothing to check")
    certificate_for(profile)  # a profile that does not certify is bad input, whatever the vehicle
    with contextlib.closing(open_link(url)) as link:
        try:
            session = Session(link, connect_s=_DOCTOR_CONNECT_S, say=Progress(sys.stderr).say)
            controllers = Controllers(default_image(attackable=False).verified())
            report = run_checks(session, profile, controllers, arguments.set_params)
            findings = [ask_mavsdk(session), check_readiness(session, report.certificate), *report.findings]
            findings.append(check_estimate(session, report.certificate))
        except NoVehicle as trouble:
            print(f"flightstack: {as_text(trouble)}", file=sys.stderr)
            return 1
    fit = all(finding.verdict is not Verdict.REFUSE for finding in findings)
    if arguments.json:
        listed = [finding.to_json() for finding in findings]
        print(json.dumps({"fit": fit, "simulated": report.simulated, "findings": listed}, indent=1))
    else:
        lines = [f"{finding.verdict:7} {finding}" for finding in findings]
        kind = "simulated" if report.simulated else "real"
        lines.append(f"This {kind} vehicle {'may' if fit else 'must not'} fly profile {profile.name}.")
        print(as_text("\n".join(lines)))
    return 0 if fit else 1


def identify(arguments: Namespace) -> int:
    from flightstack._identify.fit import fit
    from flightstack._identify.manoeuvres import fly_manoeuvres
    from flightstack._identify.sizing import write_profile

    url = checked_url(arguments.connect)
    out = Path(arguments.out)
    progress = Progress(sys.stderr)
    if os.path.lexists(out) or not os.access(out.parent, os.W_OK):
        raise InputError(out, "exists already, or its folder cannot be written")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.closing(open_link(url)) as link:
        try:
            log = fly_manoeuvres(Session(link, say=progress.say), arguments.arm, arguments.set_params)
        except NoVehicle as trouble:
            print(f"flightstack: {as_text(trouble)}", file=sys.stderr)
            return 1
    if not write_profile(fit(log), log, out, progress.say):
        print(
            f"flightstack: no set sizes that this vehicle's noise allows could be certified; "
            f"{out} has the fit, to tune",
            file=sys.stderr,
        )
        return 1
    print(f"Wrote {out}. It certifies; fly it with --profile {out}.")
    return 0


def sitl(arguments: Namespace) -> int:
    from flightstack._flight.simulated import simulator_config
    from sitl.child import StartError
    from sitl.process import Simulator
    from sitl.px4 import Px4, Px4Error

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        vehicle: Px4 | Simulator
        if arguments.px4_dir:
            vehicle = Px4(Path(arguments.px4_dir), arguments.simulator, arguments.instance)
        else:
            vehicle = Simulator(
                simulator_config(load_profile(arguments.profile), seed=arguments.seed, listen=arguments.listen)
            )
        with vehicle, contextlib.suppress(KeyboardInterrupt):
            print(f"Running. Fly it with: flightstack fly --connect {vehicle.url}", flush=True)
            while vehicle.alive():
                time.sleep(_LOOK_S)
            print("flightstack: the simulator stopped", file=sys.stderr)
            return 1
    except (Px4Error, StartError) as error:
        raise InputError(arguments.px4_dir or arguments.listen, str(error)) from None
    return 0
