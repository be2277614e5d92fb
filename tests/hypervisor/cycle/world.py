"""A stand-in for everything around the cycle, which writes down what the cycle does to it."""

from hypervisor.contracts.phases import Mode
from hypervisor.cycle.machine import Cycle
from tests.support import certificate

STILL = (0.0, 0.0, 0.0, 0.0)


class World:
    def __init__(self, limits=None, spares=3, kind=Cycle, **options):
        self.certificate = limits or certificate()
        self.cycle = kind(self.certificate, self, **options)
        self.log = []
        self.now, self.vehicle_time = 100.0, 5.0
        self.open_to = None
        self.next_pid = 1
        for _ in range(spares):
            self.spare()

    def __getattr__(self, effect):
        return lambda *arguments: self.log.append((effect, *arguments))

    def gate_to(self, pid):
        self.open_to = pid
        self.log.append(("gate_to", pid))

    def misbehaved(self, pid, fault, detail):
        self.log.append(("misbehaved", pid, f"{fault}: {detail}"))

    def taken(self, *effects):
        """What was done since the last look."""
        log, self.log = self.log, []
        return [entry for entry in log if not effects or entry[0] in effects]

    def spare(self):
        self.cycle.spare_ready(self.next_pid)
        self.next_pid += 1

    def state(self, v=0.0, law=STILL, expose=True, dt=0.01, wall=None):
        self.now += dt if wall is None else wall
        self.vehicle_time += dt
        self.cycle.state(self.now, self.vehicle_time, v, law, expose)

    def answer(self, offset=STILL, after=0.0):
        self.now += after
        self.cycle.command(self.now, self.cycle.pid, offset)

    def step(self, v=0.0, law=STILL, **options):
        self.state(v, law, **options)
        if self.cycle.asked_at is not None:
            self.answer(STILL if self.cycle.mode is Mode.TRACKING else law)
        return self.cycle.mode

    def wait(self, seconds):
        self.now += seconds
        self.cycle.tick(self.now)

    def exposed(self):
        while self.step() is not Mode.TRACKING:
            assert self.cycle.mode is not Mode.HANDED_OVER
        self.taken()
        return self
