import math

import pytest

from sitl.config import ConfigError, SimConfig, overrides_for_model


def test_json_round_trip():
    config = SimConfig(
        airframe="sih",
        overrides=overrides_for_model(0.4, 25, 0.03, 0.2, 0.01, [6, 6, 3], [20, 20, 5]),
        wind=[1, 2, 0],
        params={"COM_OF_LOSS_T": 2, "COM_OBL_RC_ACT": 5},
        faults=[{"at": 1, "kind": "estimator_reset", "jump": [1, 0, 0]}, {"at": 2, "kind": "reboot"}],
    )
    assert SimConfig.from_json(config.to_json()) == config
    assert isinstance(config.params["COM_OF_LOSS_T"], float)


def test_rate_and_delay_follow_the_airframe_unless_given():
    def timing(**fields):
        config = SimConfig(**fields)
        return config.state_rate_hz, config.link_delay_s

    assert timing() == (100, 0.01)
    assert timing(airframe="paper") == (250, 0)
    assert timing(rate_hz=50, delay_s=0) == (50, 0)


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"airframe": "blimp"}, "airframe"),
        ({"speed": 0}, "speed"),
        ({"noise": math.nan}, "noise"),
        ({"lockstep": "yes"}, "lockstep"),
        ({"system_id": 1.5}, "system_id"),
        ({"wind": [1, 2]}, "wind"),
        ({"home": [100, 0, 0]}, "latitude"),
        ({"overrides": {"wings": 2}}, "wings"),
        ({"overrides": {"mass": -1}}, "overrides.mass"),
        ({"params": {"COM_OBL_RC_ACT": 0.5}}, "COM_OBL_RC_ACT"),
        ({"params": {"NO_SUCH": 1}}, "NO_SUCH"),
        ({"listen": "udp:14540"}, "listen"),
        ({"listen": "udpin://127.0.0.1:70000"}, "port"),
        ({"listen": "pty:57600", "lockstep": True}, "lockstep"),
        ({"pty_link": "link"}, "pty_link"),
        ({"faults": [{"at": 1, "kind": "gremlin"}]}, "gremlin"),
        ({"faults": [{"at": 1, "kind": "pause"}]}, r"faults\[0\].seconds"),
    ],
)
def test_bad_values_are_refused_by_name(fields, named):
    with pytest.raises(ConfigError, match=named):
        SimConfig(**fields)


@pytest.mark.parametrize(("text", "named"), [('{"sede": 1}', "sede"), ("{", "not JSON"), ("[]", "table")])
def test_bad_json_is_refused(text, named):
    with pytest.raises(ConfigError, match=named):
        SimConfig.from_json(text)
