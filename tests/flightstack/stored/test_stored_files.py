"""What users stored with version 1 of each format must fly for ever. These files are never made again."""

from pathlib import Path

import flightstack

HERE = Path(__file__).parent


def test_version_1_files_still_fly():
    summary = flightstack.fly(
        HERE / "version1-mission.toml",
        profile=HERE / "version1-profile.toml",
        attack=HERE / "version1-attack.toml",
        image=HERE / "version1.image",
        keys=HERE,
    )
    assert (summary["outcome"], summary["attacks"], summary["alarms"]) == ("completed", 1, {"over limit": 1})
