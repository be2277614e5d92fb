"""The commands that need no vehicle."""

import json
import sys
from argparse import Namespace
from pathlib import Path

from flightstack import _keys
from flightstack._errors import InputError
from flightstack._terminal import as_text

_MAX_CERTIFICATE_BYTES = 1 << 20  # one has about 30 KB


def design(arguments: Namespace) -> int:
    from flightstack._design.profile import load_profile
    from flightstack._design.store import certificate_for

    profile = load_profile(arguments.profile)
    certificate = certificate_for(profile, fresh=True)
    if arguments.json:
        print(json.dumps(certificate.to_json(), indent=1))
        return 0
    tube = certificate.tube
    error = certificate.estimate_error
    motion = certificate.motion
    lines = [
        f"Profile {certificate.profile} is certified.",
        f"  T_UC      {certificate.t_uc:.3f} s: no attack leaves the safe set sooner",
        f"  t_r       {certificate.timing.window:.3f} s for each window, "
        f"and {certificate.t_margin:.3f} s of timing margins",
        f"  tube      {tube.horizontal:.2f} m to each side, {tube.vertical:.2f} m up and down, about the estimate",
        f"  estimate  {error.horizontal:.2f} m and {error.vertical:.2f} m more must fit inside a fence",
        f"  sets      eps_sc {certificate.eps_sc:g}, eps_tc {certificate.eps_tc:g}, "
        f"log det(P^-1) {certificate.log_det:.2f}",
    ]
    if profile.flies_on_px4:  # the paper's formulation certifies no speed
        lines.append(f"  speed     {motion.speed:g} m/s, and {motion.climb:g} m/s up or down")
        lightest, heaviest = certificate.heaviness
        lines.append(f"  thrust    the hover may need from {lightest:.0%} to {heaviest:.0%} of the profile's")
    if certificate.progress:
        lines.append(
            f"  progress  an attacker adds at most {certificate.progress.slowdown:.1%} to a smooth route's time"
        )
    if guard := certificate.guard:
        lines.append(
            f"  guard     with a longer --window, up to {guard.limits.upper.thrust:.2f} of thrust and "
            f"{guard.limits.upper.roll:.2f} rad pass while V <= {guard.level:g}"
        )
    lines += ["It assumes:", *(f"  - {text}" for text in certificate.assumptions)]
    if certificate.caveats:
        lines += ["Beware:", *(f"  - {text}" for text in certificate.caveats)]
    print(as_text("\n".join(lines)))
    return 0


def verify(arguments: Namespace) -> int:
    from flightstack import _verify
    from flightstack._files import read_text
    from flightstack._table import parse_json

    path = Path(arguments.certificate)
    values = parse_json(path, read_text(path, _MAX_CERTIFICATE_BYTES)).values
    try:
        _verify.verify(json.dumps(values))
    except _verify.NotProved as fault:
        print(as_text(f"NOT proved: {fault}."))
        return 1
    except ValueError as fault:
        raise InputError(path, f"not a certificate: {fault}") from None
    tube = values["tube"]
    model = "with the remainder of thrust and drag" if values["remainder"] else "for the linear model only"
    print(
        f"Proved, {model}: T_UC {values['t_uc']:.3f} s, "
        f"and a tube of {tube['horizontal']:.2f} m by {tube['vertical']:.2f} m."
    )
    if values.get("guard"):
        print("Its guard keeps the same tube, for windows of any length.")
    return 0


def keygen(arguments: Namespace) -> int:
    folder = _keys.key_folder(arguments.keys)
    if arguments.if_missing and (folder / _keys.FILES[_keys.ROUTE]).exists():
        _keys.read_key(folder, _keys.ROUTE)
    else:
        _keys.generate(folder)
        print(
            f"Wrote {', '.join(_keys.FILES.values())} to {folder}. "
            "The vehicle needs route.key and image.pub; image.key stays with you."
        )
    if arguments.share:
        _keys.share(folder, Path(arguments.share))
    return 0


def build_image(arguments: Namespace) -> int:
    from flightstack._images import pack
    from flightstack._program.interpreters import ask
    from hypervisor.face.signing import image

    source = Path(arguments.controller)
    secret = _keys.read_key(_keys.key_folder(arguments.keys), _keys.IMAGE_SECRET)
    python = ask(arguments.python) if arguments.python else None
    data, files, survey = pack(source, list(map(Path, arguments.include)), secret, arguments.attackable, python)
    out = Path(arguments.out or source.stem + ".fsimg")
    try:
        if out.is_file() and not out.read_bytes().startswith(image.MAGIC):
            raise InputError(out, "exists and is not an image, so it is not overwritten")
        out.write_bytes(data)
    except OSError as error:
        raise InputError(out, f"cannot be written: {error.strerror}") from None
    print(f"Wrote {out}" + (", a test image: it flies simulated vehicles alone." if arguments.attackable else "."))
    if arguments.include:
        print(f"It holds {len(files)} files of yours.")
    if survey.packages:
        print(as_text(f"From the installation it imports {', '.join(sorted(survey.packages))}."))
    for name in survey.missing:
        print(as_text(f"Warning: `{name}` is neither installed nor packed; see --include."), file=sys.stderr)
    print(f"To let no other image fly: --pin-image {image.verify(data, _keys.public_key(secret)).digest}")
    return 0


def report(arguments: Namespace) -> int:
    from flightstack._record.chain import record_key
    from flightstack._record.integrity import Condition
    from flightstack._report.page import write_page
    from flightstack._report.record import read_record

    folder = Path(arguments.record)
    route_key = _keys.route_key_if_any(_keys.key_folder(arguments.keys))
    record = read_record(folder, record_key(route_key) if route_key else None)
    print(as_text(record.integrity.sentence), file=sys.stderr)
    try:
        print(write_page(record, folder))
    except OSError as error:
        raise InputError(folder, f"the report cannot be written: {error.strerror}") from None
    return 1 if record.integrity.condition is Condition.ALTERED else 0
