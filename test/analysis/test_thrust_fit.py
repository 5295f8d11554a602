import dataclasses

import numpy as np
import pytest

from dekc_ros.analysis.calibration import calibrate
from dekc_ros.analysis.thrust_fit import fit_thrust
from dekc_ros.analysis.thrust_samples import Signal, ThrustSamples
from dekc_ros.common.errors import InputError
from dekc_ros.px4.thrust_map import throttle_for
from dekc_ros.settings.groups import VehicleSettings

TRUE = VehicleSettings(mass=1.0, max_thrust=25.0, thrust_curve=0.6, reference_voltage=16.0, voltage_exponent=1.5)
GUESS = VehicleSettings()


def flight(seconds, swing, sag, seed=0):
    """Climbs and descents of `swing` m/s² on a battery that loses `sag` V, with vibration and slow gusts."""
    rng, times = np.random.default_rng(seed), np.arange(0, seconds, 0.02)
    force, voltage = 9.81 + swing * np.sin(1.3 * times), 16.0 - sag * times / seconds
    throttle = np.array([throttle_for(TRUE, *pair) for pair in zip(force, voltage, strict=True)])
    gusts = np.interp(times, np.arange(seconds + 1), rng.normal(0, 0.1, seconds + 1))
    measured = force + gusts + rng.normal(0, 0.5, len(times))
    return ThrustSamples(Signal(times - 0.04, throttle), Signal(times, measured), Signal(times, voltage))


def test_a_lively_flight_on_a_sagging_battery_gives_the_whole_map():
    fit = fit_thrust(flight(120, swing=3, sag=1.5), GUESS, may_fit_curve=True)
    assert fit.gain == pytest.approx(25, rel=0.02)
    assert fit.curve == pytest.approx(0.6, abs=0.05)
    assert fit.exponent == pytest.approx(1.5, abs=0.1)
    assert fit.reference_voltage == pytest.approx(16, abs=0.03)


def test_a_calm_hover_gives_the_hover_throttle_and_claims_nothing_more():
    fit = fit_thrust(flight(30, swing=0.1, sag=0.02), GUESS, may_fit_curve=True)
    assert np.isnan(fit.curve_error)
    assert (fit.curve, fit.exponent, fit.reference_voltage) == (GUESS.thrust_curve, 0, 0)
    fitted = dataclasses.replace(GUESS, mass=1.0, max_thrust=fit.gain)
    assert throttle_for(fitted, 9.81) == pytest.approx(throttle_for(TRUE, 9.81), rel=0.005)


def test_the_stated_uncertainty_is_the_real_scatter():
    fits = [fit_thrust(flight(30, 0, 0, seed), TRUE, may_fit_curve=True) for seed in range(20)]
    scatter = np.sqrt(np.mean([(fit.gain - 25) ** 2 for fit in fits]))
    assert np.mean([fit.gain_error for fit in fits]) == pytest.approx(scatter, rel=0.4)


def test_too_little_flight_is_refused():
    with pytest.raises(InputError, match="too little flight"):
        fit_thrust(flight(2, 0, 0), GUESS, may_fit_curve=True)


def test_px4_logs(shared_data):
    result = calibrate(shared_data / "ulog" / "sitl-takeoff.ulg", {"vehicle.mass": 3.0}, None, pytest.fail)
    assert 0.47 < result.hover_throttle < 0.50
    assert 0 < result.hover_throttle_error < 0.01
    assert result.vehicle.mass == 3.0
    with pytest.raises(InputError, match="too little flight"):
        calibrate(shared_data / "ulog" / "cube-orange-short.ulg", {}, None, pytest.fail)


@pytest.mark.parametrize("size", [5, 16, 100, 5000, 200_000])
def test_a_ulog_that_was_cut_short_is_refused(shared_data, tmp_path, size, capsys):
    (tmp_path / "cut.ulg").write_bytes((shared_data / "ulog" / "sitl-takeoff.ulg").read_bytes()[:size])
    with pytest.raises(InputError, match=r"cut\.ulg"):
        calibrate(tmp_path / "cut.ulg", {}, None, lambda _: None)
    assert not capsys.readouterr().out
