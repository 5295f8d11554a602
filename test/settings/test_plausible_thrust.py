import pytest

from dekc_ros.common.errors import InputError
from dekc_ros.flight.offboard import Offboard
from dekc_ros.settings import Settings
from dekc_ros.settings.files import load_settings


def test_thrust_in_grams_is_refused_however_it_is_given():
    with pytest.raises(InputError, match=r"489 times the weight.*1200 g are 11.8 N"):
        load_settings([], ["vehicle.mass=0.25", "vehicle.max_thrust=1200"])
    with pytest.raises(InputError, match="in newtons"):
        Offboard(Settings().updated({"vehicle.mass": 0.25, "vehicle.max_thrust": 1200.0}), lambda *_: None)


@pytest.mark.parametrize("thrust_to_weight", [1.5, 12])
def test_weak_and_racing_vehicles_are_accepted_without_a_word(thrust_to_weight, caplog):
    load_settings([], ["vehicle.mass=1", f"vehicle.max_thrust={9.81 * thrust_to_weight}"])
    assert not caplog.text


def test_a_mass_without_a_thrust_gets_a_warning(caplog):
    assert load_settings([], ["vehicle.mass=1.2"]).vehicle.mass == 1.2
    assert "no vehicle.max_thrust, which stays at 22 N" in caplog.text
