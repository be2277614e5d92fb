"""PX4's own words on why it will not do something. They are shown to the operator, and never acted on."""

from pymavlink.dialects.v20 import common as mavlink

from hypervisor.vehicle.messages import CommandAck, StatusText

_KEPT = 8  # distinct texts, the newest
_LONGEST = 200  # characters
_STEERING_COMMANDS = (mavlink.MAV_CMD_NAV_TAKEOFF, mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_CMD_DO_REPOSITION)
_REFUSALS = {
    mavlink.MAV_RESULT_TEMPORARILY_REJECTED: "rejected for now",
    mavlink.MAV_RESULT_DENIED: "denied",
    mavlink.MAV_RESULT_UNSUPPORTED: "unsupported",
    mavlink.MAV_RESULT_FAILED: "tried, and failed",
}


class Complaints:
    def __init__(self) -> None:
        self.texts: list[str] = []

    def hear_text(self, message: StatusText) -> None:
        if message.severity > mavlink.MAV_SEVERITY_WARNING:  # a higher number is milder
            return
        begun = self.texts.pop() if message.chunk_seq and self.texts else ""
        chunk, _, _ = message.text.partition(b"\0")
        text = begun + chunk.decode("ascii", "replace").rstrip("\t\n")
        self._keep(text[:_LONGEST])

    def hear_ack(self, ack: CommandAck) -> None:
        if ack.command in _STEERING_COMMANDS and ack.result in _REFUSALS:
            self._keep(f"the command was {_REFUSALS[ack.result]}")

    def explain(self, failure: str) -> str:
        return "; PX4: ".join([failure, *self.texts])

    def _keep(self, text: str) -> None:
        others = [earlier for earlier in self.texts if earlier != text]
        self.texts = [*others, text][-_KEPT:]
