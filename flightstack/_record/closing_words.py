"""A flight's summary, for the person at the terminal."""

from collections.abc import Iterator, Mapping

from flightstack._record.share import low_share_warning
from flightstack._record.summary import Summary
from hypervisor.contracts.phases import Outcome

_MISBEHAVIOUR_SHOWN = 3  # reports; summary.json has more


def in_words(summary: Summary) -> str:
    lines = [_verdict(summary), *summary.left_out, *_safety(summary), *_controller(summary), *_program(summary)]
    lines += _security(summary)
    if summary.actions or summary.pictures:
        lines.append(f"{summary.actions} actions were sent, and the vehicle told of {summary.pictures} pictures.")
    lines += [f"Warning: {text}" for text in summary.warnings if text not in summary.left_out]
    if summary.record:
        lines.append(f"Record and report: {summary.record}")
    return "\n".join(lines)


def _verdict(summary: Summary) -> str:
    match summary.outcome:
        case Outcome.COMPLETED:
            return f"Mission completed in {summary.mission_s:.1f} s, inside the safe set{_reservations(summary)}"
        case Outcome.UNSAFE:
            return f"Mission UNSAFE: {summary.reason}."
        case Outcome.ABORTED:
            return f"Mission aborted: {summary.reason}."


def _reservations(summary: Summary) -> str:
    buts = []
    if low_share_warning(summary.controller_share or 0.0) in summary.warnings:
        buts.append("mostly WITHOUT the image's controller")
    if summary.left_out:
        buts.append("NOT whole")
    return (", but " if buts else "") + " and ".join(buts) + (":" if summary.left_out else ".")


def _controller(summary: Summary) -> Iterator[str]:
    if summary.controller_share is None:
        return
    words = f"The controller flew {summary.controller_share:.1%} of the route's steps"
    if error := summary.tracking_error:
        words += f", with an RMS error of {error.horizontal:.3f} m sideways and {error.vertical:.3f} m vertically"
    yield words + "."
    if summary.answer_ms.p50 is not None:
        yield f"It answered in {summary.answer_ms.p50:.2f} ms (p99 {summary.answer_ms.p99:.2f} ms)."
    if summary.refresh == "exec":
        yield (
            f"Windows lasted up to {summary.window_s:g} s, each with a controller started by exec. "
            f"The guard stepped in for {summary.guard_steps} steps."
        )


def _program(summary: Summary) -> Iterator[str]:
    program = summary.program
    if program is None or not program.starts:
        return
    times = "once" if program.starts == 1 else f"{program.starts} times"
    yield f"The program was started {times}. How it ended: {_counted(program.endings)}."
    if program.proposals:
        yield f"Its proposals: {_counted(program.proposals)}."
    if program.refused:
        yield f"Refused: {'; '.join(program.refused)}."


def _safety(summary: Summary) -> Iterator[str]:
    if not summary.max_v:
        return  # the cycle never ran
    truth = "" if summary.max_true_v is None else f" (true state: {summary.max_true_v:.3f})"
    yield f"Highest V: {summary.max_v:.3f}{truth}. The safe set ends at 1."
    if summary.mission_s:
        error, tube = summary.max_error, summary.tube
        yield (
            f"Farthest from the route: {error.horizontal:.2f} m sideways and {error.vertical:.2f} m vertically. "
            f"The tube is {tube.horizontal:.2f} m by {tube.vertical:.2f} m."
        )
    if summary.guarantee.held:
        yield "The certificate's assumptions held."
    else:
        yield "The guarantee did NOT hold throughout. " + " ".join(summary.guarantee.why_not)
        yield from (f"  {stretch}" for stretch in summary.guarantee.outside)
    if summary.disarmed:
        yield "The vehicle landed and disarmed."
    else:
        yield "The vehicle is STILL ARMED, in PX4's or its pilot's hands."


def _security(summary: Summary) -> Iterator[str]:
    times = summary.refresh_ms
    if times.p50 is not None:
        yield (
            f"The controller was killed and replaced {summary.cycles} times, "
            f"in {times.p50:.2f} ms (p99 {times.p99:.2f} ms)."
        )
    if summary.attacks:
        turns = "lives" if summary.program else "windows"
        yield f"An attacker took it over in {summary.attacks} of {summary.cycles} {turns}."
    if summary.alarms:
        yield f"Misbehaviour caught: {_counted(summary.alarms)}."
    if summary.rejected:
        yield f"Route messages rejected: {_counted(summary.rejected)}."
    for text in summary.misbehaviour[:_MISBEHAVIOUR_SHOWN]:
        yield f"  {text}"


def _counted(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items())
