"""summary.json, and the same in plain words."""

from typing import Any

from flightstack._record.recorder import RECORD_VERSION, Recorder


def summarise(recorder: Recorder) -> dict[str, Any]:
    """Also when the hypervisor never gave a result: it refused, or it died."""
    header, folder, result = recorder.header, recorder.folder, recorder.result or {}
    worst = max(recorder.max_v, recorder.max_true_v or 0.0)
    outcome = "unsafe" if worst > 1 else result.get("outcome", "aborted")
    reason = result.get("reason") or recorder.refusal
    if outcome == "unsafe" and not reason:
        reason = f"the true state left the safe set (V = {worst:.2f}), though the estimate did not"
    why_not = [
        sentence
        for applies, sentence in (
            (not header["rejuvenation"], "Rejuvenation was off."),
            (not recorder.t, "The cycle never ran."),
            (recorder.t and not result, "The hypervisor did not see the flight out."),
            (worst > 1, "V passed 1."),
            (recorder.overruns, f"A window overran ({recorder.overruns} in all)."),
            (recorder.max_disturbance > 1, f"The disturbance reached {recorder.max_disturbance:.2f} times its bound."),
            (result.get("handed_over"), "The vehicle was handed to PX4 before the route ended."),
            *((True, f"{lapse.capitalize()} ({count} in all).") for lapse, count in result.get("lapses", {}).items()),
        )
        if applies
    ]
    times = map(recorder.refresh_ms.percentile, (50, 99, 100))
    return {
        "version": RECORD_VERSION,
        "outcome": outcome,
        "reason": reason,
        "failsafe": recorder.failsafe,
        "guarantee": {"held": not why_not, "why_not": why_not},
        "max_v": round(recorder.max_v, 6),
        "max_true_v": recorder.max_true_v and round(recorder.max_true_v, 6),
        "max_disturbance": round(recorder.max_disturbance, 3),
        "cycles": result.get("cycles", recorder.refresh_ms.count),
        "mission_s": result.get("mission_s", 0.0),
        "overruns": recorder.overruns,
        "refresh_ms": dict(zip(("p50", "p99", "max"), times, strict=True)),
        "attacks": recorder.attacks,
        "alarms": result.get("alarms", {}),
        "misbehaviour": recorder.misbehaviour,
        "rejected": result.get("rejected", {}),
        "payloads": result.get("payloads", {"delivered": 0, "dropped": 0}),
        "disarmed": result.get("disarmed", not recorder.t),
        "protection": recorder.features,
        "warnings": recorder.warnings + ([folder.failure] if folder and folder.failure else []),
        **{key: header[key] for key in ("mission", "profile", "attack", "seed")},
        "record": folder and str(folder.path),
    }


def in_words(summary: dict[str, Any]) -> str:
    if summary["outcome"] == "completed":
        lines = [f"Mission completed in {summary['mission_s']:.1f} s, inside the safe set."]
    else:
        lines = [f"Mission {'UNSAFE' if summary['outcome'] == 'unsafe' else 'aborted'}: {summary['reason']}."]
    if summary["max_v"]:
        truth = "" if summary["max_true_v"] is None else f" (true state: {summary['max_true_v']:.3f})"
        lines.append(f"Highest V: {summary['max_v']:.3f}{truth}. The safe set ends at 1.")
        guarantee = summary["guarantee"]
        lines.append(
            "The certificate's assumptions held."
            if guarantee["held"]
            else "The guarantee did NOT hold throughout. " + " ".join(guarantee["why_not"])
        )
        lines.append(
            "The vehicle landed and disarmed."
            if summary["disarmed"]
            else "The vehicle is STILL ARMED, in PX4's or its pilot's hands."
        )
    if (times := summary["refresh_ms"])["p50"] is not None:
        lines.append(
            f"The controller was killed and replaced {summary['cycles']} times, "
            f"in {times['p50']:.2f} ms (p99 {times['p99']:.2f} ms)."
        )
    if summary["attacks"]:
        lines.append(f"An attacker took it over in {summary['attacks']} of {summary['cycles']} windows.")
    for label, key in (("Misbehaviour caught", "alarms"), ("Route messages rejected", "rejected")):
        if summary[key]:
            lines.append(f"{label}: " + ", ".join(f"{count} {name}" for name, count in summary[key].items()) + ".")
    lines += [f"  {text}" for text in summary["misbehaviour"][:3]]
    lines += [f"Warning: {text}" for text in summary["warnings"]]
    if summary["record"]:
        lines.append(f"Record and report: {summary['record']}")
    return "\n".join(lines)
