import itertools
import math

import pytest

import flightstack
from flightstack._errors import InputError
from flightstack._missions.detour import way_between
from flightstack._missions.envelope import fence_order, load_envelope
from flightstack._missions.rebase import rebase
from hypervisor.contracts.geometry import Extent
from hypervisor.contracts.orders import SetFence, Zone
from hypervisor.face.planning import Fence
from tests.plans import HOME, at, item, plan, saved
from tests.support import run

FENCE = '[[fence]]\nkeep = "in"\ncircle = [0, 0, 20]\n'
SQUARE = [(-20, -20), (-20, 20), (20, 20), (20, -20)]


def test_an_envelope_is_a_missions_limits():
    envelope = load_envelope("field", ceiling=12)
    assert (envelope.floor, envelope.ceiling, envelope.warnings) == (0, 12, ())
    assert [zone.inside for zone in envelope.zones] == [True, False]


@pytest.mark.parametrize("home", [(60, 10, 200), (0, 0, 0), []])
def test_a_plans_geofence_is_one_whatever_its_items_and_its_home(tmp_path, home):
    geofence = {"version": 2, "polygons": [{"inclusion": True, "polygon": [at(*corner) for corner in SQUARE]}]}
    envelope = load_envelope(saved(tmp_path, plan(item(3000), home=home, geoFence=geofence)))
    assert list(fence_order(rebase(envelope, HOME)).zones[0].points) == SQUARE
    assert (envelope.floor, envelope.ceiling, len(envelope.warnings)) == (0, 120, 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "nothing bounds it"),
        ("floor = 0\nceiling = 9\n" + FENCE.replace('"in"', '"out"'), "nothing bounds it"),
        (FENCE + "[[waypoint]]\nnorth = 0\n", "an envelope has none"),
        ("celing = 9\n" + FENCE, "did you mean 'ceiling'"),
        ("version = 2\n" + FENCE, "version"),
        ("floor = 5\nceiling = 7\n" + FENCE, "leaves no room"),
        ("floor = -9\nceiling = 2\n" + FENCE, "leaves no room"),
        (FENCE.replace("0, 0", "19.5, 0"), "where the vehicle stands, the tube"),
    ],
)
def test_a_bad_envelope_is_refused_before_anything_starts(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        flightstack.run(["true"], envelope=saved(tmp_path, text, "bad.toml"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"command": []}, "give either"),
        ({"command": "python a.py"}, "list of words"),
        ({"command": ["no-such-program"]}, "no such program"),
        ({"floor": math.nan}, "--floor"),
        ({"window": 0.2}, "at least 1 s"),
        ({"attack": "motors-off"}, "attacks a controller"),
        ({"profile": "paper"}, "lockstep"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        flightstack.run(**{"command": ["true"], "envelope": "field"} | options)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--allow", "udp://127.0.0.1:14580"), "reach no autopilot"),
        (("--allow", "camera:554"), "expected tcp://"),
        (("--device", "/etc/hostname"), "is no"),
        (("--read", "/"), "sockets or processes of others"),
        (("--device", "/dev/null", "--connect", "serial:///dev/null"), "the link to the autopilot"),
        (("--memory", "1"), "from 64"),
    ],
)
def test_the_sandbox_cannot_be_opened_to_the_autopilot(flags, words):
    result = run("run", "--envelope", "field", *flags, "--", "true")
    assert (result.returncode, words in result.stderr) == (2, True), result.stderr


def test_a_programs_attack_is_refused_in_a_mission():
    with pytest.raises(InputError, match="for `flightstack run`"):
        flightstack.fly("hop", attack="bolt")


def test_a_way_leads_around_what_is_between_or_there_is_none():
    clearance = Extent(1.0, 1.0)
    horseshoe = [(-20, -20), (-20, 20), (20, 20), (20, 4), (-10, 4), (-10, -4), (20, -4), (20, -20)]
    envelope = SetFence([Zone(True, horseshoe, 0), Zone(False, [(0, 10)], 3)])
    way = [(15, 10), *way_between((15, 10), (15, -10), envelope, clearance)]
    legs = list(itertools.pairwise(way))
    assert not any(Fence(clearance, envelope).breach((*tail, 0), (*head, 0), 0) for tail, head in legs)
    assert way[-1] == (15, -10) and sum(math.dist(*leg) for leg in legs) < 70
    assert way_between((15, 10), (15, -10), envelope, Extent(5.5, 1.0)) is None
