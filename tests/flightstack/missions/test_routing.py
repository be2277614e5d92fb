from flightstack._missions.model import Mission, Waypoint
from flightstack._missions.routing import route_mission
from hypervisor.contracts.certificate import Motion
from hypervisor.contracts.geometry import Extent

MOTION = Motion("smooth", speed=4.0)
TUBE = Extent(1.5, 2.5)


def test_the_routes_own_warnings_are_kept_apart_from_the_skipped_items():
    skipped = "Item 2 is not flown."
    mission = Mission("low and fast", (Waypoint(0, 0, 2), Waypoint(20, 0, 2, speed=9)), skipped=(skipped,))
    routing = route_mission(mission, MOTION, TUBE)
    too_low, too_fast = routing.route_warnings
    assert too_low == "The tube reaches the ground: it is 2.5 m deep, and the route comes down to 2 m."
    assert too_fast == "The mission asks for 9 m/s, and the certificate allows 4."
    assert routing.warnings == [skipped, too_low, too_fast]
