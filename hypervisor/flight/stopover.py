"""A landing on the way, and time on the ground. The route's actions go on there."""

from hypervisor.flight.controls import Controls
from hypervisor.flight.state import Trigger
from hypervisor.vehicle.helm import Steps


class Stopover:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._vehicle = controls.parts.vehicle
        self._reference = controls.parts.guide.reference
        self._counted_until = 0.0  # by the vehicle's clock

    def land(self) -> Steps:
        """Ends on the ground and disarmed, when the wait there is over."""
        controls = self._controls
        vehicle = self._vehicle
        self._counted_until = vehicle.time

        def while_landing() -> None:
            # From the touch, and not from disarming: a gripper moves only while the vehicle is armed.
            if vehicle.on_ground:
                self._let_time_pass()
            self._counted_until = vehicle.time

        controls.move(Trigger.TOUCH_DOWN)
        yield from controls.manoeuvres.land(controls.let_go, meanwhile=while_landing)
        controls.helm.park()
        yield from self.wait(Trigger.NEXT)

    def wait(self, trigger: Trigger) -> Steps:
        """`trigger` leads from the present phase to the ground."""
        self._controls.move(trigger)
        self._counted_until = self._vehicle.time
        yield from self._controls.wait.until(self._let_time_pass)

    def _let_time_pass(self) -> bool:
        dt = self._vehicle.time - self._counted_until
        self._counted_until = self._vehicle.time
        return self._reference.wait_on_ground(dt)
