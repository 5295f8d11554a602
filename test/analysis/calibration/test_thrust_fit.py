import dataclasses

import numpy as np
import pytest

from dekc_ros.analysis.calibration import vehicle as calibration
from dekc_ros.analysis.calibration.thrust_fit import fit_thrust
from dekc_ros.analysis.calibration.thrust_samples import Signal, ThrustSamples
from dekc_ros.analysis.calibration.vehicle import calibrate
from dekc_ros.common.errors import InputError
from dekc_ros.px4.thrust_map import throttle_for
from dekc_ros.settings.groups import VehicleSettings

TRUE = VehicleSettings(mass=1.0, max_thrust=25.0, thrust_curve=0.6, reference_voltage=16.0, voltage_exponent=1.5)
GUESS = VehicleSettings()


def flight(seconds, swing, sag, seed=0, true=TRUE):
    """Climbs and descents of `swing` m/s² on a battery that loses `sag` V, with vibration and slow gusts."""
    rng, times = np.random.default_rng(seed), np.arange(0, seconds, 0.02)
    force, voltage = 9.81 + swing * np.sin(1.3 * times), 16.0 - sag * times / seconds
    throttle = np.array([throttle_for(true, *pair) for pair in zip(force, voltage, strict=True)])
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


@pytest.mark.parametrize("idle", [0.0, 0.02])
def test_a_linear_curve_is_found_at_a_low_throttle(idle):
    true = VehicleSettings(mass=1.0, max_thrust=70.0, thrust_curve=0.0, idle_thrust=idle)
    fit = fit_thrust(flight(20, swing=4, sag=0, true=true), GUESS, may_fit_curve=True)
    assert fit.curve < 0.05
    assert fit.misfit < 0.5
    assert fit.gain == pytest.approx(70, rel=0.02 + 7 * idle)


def test_a_controller_that_fights_gusts_does_not_pass_for_a_flat_curve():
    """The throttle then moves while the force stays."""
    rng, times = np.random.default_rng(0), np.arange(0, 40, 0.02)
    force = 9.81 + 0.5 * np.sin(2.5 * times)
    gusts = np.interp(times, np.arange(0, 41, 0.5), rng.normal(0, 0.4, 82))
    throttle = np.array([throttle_for(GUESS, GUESS.mass * each) for each in force - gusts])
    samples = ThrustSamples(Signal(times - 0.035, throttle), Signal(times, force), None)
    assert fit_thrust(samples, GUESS, may_fit_curve=True).curve == 1


def test_a_crash_at_the_end_does_not_spoil_the_flight_before_it():
    samples = flight(20, swing=3, sag=0)
    samples.force.values[-50:] = 30
    assert fit_thrust(samples, GUESS, may_fit_curve=True).gain == pytest.approx(25, rel=0.03)


def calibrated(monkeypatch, tmp_path, samples):
    """What `calibrate` makes of these samples, had they come from a ULog."""
    (tmp_path / "empty.ulg").write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8))
    monkeypatch.setattr(calibration, "from_px4_log", lambda log, warn: samples)
    return calibrate(tmp_path / "empty.ulg", {"vehicle.mass": 1.0}, None, pytest.fail)


@pytest.mark.parametrize("curve", [0.0, 0.5, 1.0])
def test_the_error_after_a_hover_covers_any_true_curve(curve, monkeypatch, tmp_path):
    true = VehicleSettings(mass=1.0, max_thrust=30.0, thrust_curve=curve)
    result = calibrated(monkeypatch, tmp_path, flight(30, 0, 0, true=true))
    assert abs(result.vehicle.max_thrust - 30) < 2 * result.max_thrust_error < 2 * result.vehicle.max_thrust
    assert result.max_thrust_error > 0.1 * result.vehicle.max_thrust
    assert result.hover_throttle == pytest.approx(throttle_for(true, 9.81), abs=result.hover_throttle_error)
    assert any("cannot identify thrust_curve" in line for line in result.assumptions)


@pytest.mark.parametrize(
    ("ratio", "words", "found"),
    [(4.5, "implausible thrust-to-weight ratio of 20", (4.5, 8)), (12, "of 12.0 is implausible", (11, 13))],
)
def test_an_implausible_thrust_to_weight_ratio_is_warned_of(ratio, words, found, monkeypatch, tmp_path):
    true = VehicleSettings(mass=1.0, max_thrust=9.81 * ratio, thrust_curve=0.0)
    result = calibrated(monkeypatch, tmp_path, flight(30, 0, 0, true=true))
    assert found[0] < result.thrust_to_weight < found[1]
    (warning,) = result.warnings
    assert words in warning


def test_a_vehicle_that_barely_lifts_itself_is_warned_of(monkeypatch, tmp_path):
    result = calibrated(monkeypatch, tmp_path, flight(30, 0, 0, true=VehicleSettings(mass=1.0, max_thrust=12.5)))
    assert "implausibly low" in result.warnings[0]


def test_too_little_flight_is_refused():
    with pytest.raises(InputError, match="too little flight"):
        fit_thrust(flight(2, 0, 0), GUESS, may_fit_curve=True)


def test_a_ulog_gives_the_hover_throttle_unless_it_is_too_short(shared_data):
    result = calibrate(shared_data / "ulog" / "sitl-takeoff.ulg", {"vehicle.mass": 3.0}, None, pytest.fail)
    assert 0.47 < result.hover_throttle < 0.50
    assert 0 < result.hover_throttle_error < 0.01
    assert result.vehicle.mass == 3.0
    assert result.warnings[0].startswith("PX4's COM_OF_LOSS_T is 5 and should be 0.3")
    with pytest.raises(InputError, match="too little flight"):
        calibrate(shared_data / "ulog" / "cube-orange-short.ulg", {}, None, pytest.fail)


@pytest.mark.parametrize("size", [5, 16, 100, 5000, 200_000])
def test_a_ulog_that_was_cut_short_is_refused(shared_data, tmp_path, size, capsys):
    (tmp_path / "cut.ulg").write_bytes((shared_data / "ulog" / "sitl-takeoff.ulg").read_bytes()[:size])
    with pytest.raises(InputError, match=r"cut\.ulg"):
        calibrate(tmp_path / "cut.ulg", {}, None, lambda _: None)
    assert not capsys.readouterr().out
