"""The result of one check before arming."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["ok", "warn", "refuse"]


@dataclass(frozen=True)
class Finding:
    name: str
    verdict: Verdict
    seen: str
    mend: str = ""

    def __str__(self) -> str:
        return f"{self.name}: {self.seen}" + (f" ({self.mend})" if self.verdict != "ok" and self.mend else "")


def shown(value: float | None) -> str:
    return "unreadable" if value is None else f"{value:.4g}"
