"""dekc bench px4"""

import dataclasses
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import click

from dekc_ros.benchmarks.firmware import slices
from dekc_ros.benchmarks.firmware.cases import CASES, Cases
from dekc_ros.benchmarks.firmware.ekf_errors import pooled
from dekc_ros.benchmarks.flights import campaign, vehicles
from dekc_ros.cli.bench.pool import fly_all
from dekc_ros.cli.options import settings_options
from dekc_ros.cli.output import json_option, print_json, print_table
from dekc_ros.settings import GROUPS, Settings
from dekc_ros.settings.files import load_settings
from dekc_ros.simulation.faults import DURATIONS
from dekc_ros.simulation.firmware.autopilot import usable_checkout

Rows = dict[str, dict[str, Any]]

_CONTENDERS: dict[str, tuple[str, Callable[[Cases], Rows]]] = {
    "dekc": ("dekc on PX4", lambda cases: cases.ours(on_px4=True)),
    "stand-in": ("dekc on the stand-in", lambda cases: cases.ours(on_px4=False)),
    "assisted": ("Best assisted rival", Cases.assisted_rival),
    "px4-stock": ("PX4's own, stock", Cases.stock_position_control),
    "px4-tuned": ("PX4's own, tuned", Cases.tuned_position_control),
}
_PARTS = (*_CONTENDERS, "vehicles", "faults")
_PX4_ONLY = ("simulator.px4", "simulator.px4_parameters")


@click.command()
@click.option("--px4", "folder", required=True, metavar="DIR", help="A PX4 checkout, built with make px4_sitl.")
@click.option("--part", "parts", multiple=True, type=click.Choice(_PARTS), help="Only these. May be repeated.")
@click.option("--case", "names", multiple=True, type=click.Choice(list(CASES)), help="Only these. May be repeated.")
@click.option("--duration", type=click.FloatRange(5, 600), default=20.0, help="Seconds of each case.")
@click.option("--seeds", type=click.IntRange(1, 100), default=1, help="Flights of each case, for dekc and its rival.")
@click.option("--vehicles", "fleet", type=click.IntRange(1, 10_000), default=10, help="How many random vehicles.")
@click.option("--faults", type=click.IntRange(1, 10_000), default=len(DURATIONS), help="How many faults.")
@click.option("--jobs", type=click.IntRange(1, 256), default=2, help="Processes to fly them in.")
@settings_options
@json_option
def command(folder: str, parts: Sequence[str], names: Sequence[str], jobs: int, as_json: bool, **options: Any) -> None:
    """Fly real PX4 in one process, beside the stand-in and the rivals. Fail if a flight on PX4 ends unsafely."""
    settings = load_settings(options["configs"], [f"simulator.px4={folder}", *options["assignments"]])
    found: dict[str, Any] = {"px4": usable_checkout(settings).version}
    parts = parts or _PARTS
    cases = Cases(
        settings, names or list(CASES), options["duration"], options["seeds"], lambda f, x: fly_all(f, jobs, x)
    )
    found["cases"] = {name: fly(cases) for name, (_, fly) in _CONTENDERS.items() if name in parts}

    defaults = Settings().values(GROUPS)
    given = {name: value for name, value in settings.values(GROUPS).items() if value != defaults[name]}
    on_px4 = {name: given.pop(name) for name in _PX4_ONLY if name in given}

    def on_both(fly: Callable[[Any], Any], scenarios: list[campaign.Scenario]) -> list[tuple[Any, Any]]:
        flown = list(fly_all(fly, jobs, [slices.with_values(each, on_px4) for each in scenarios] + scenarios))
        return list(zip(flown[: len(scenarios)], flown[len(scenarios) :], strict=True))

    flown = on_both(vehicles.fly, slices.vehicle_slice(options["fleet"] * ("vehicles" in parts), 0, given))
    judged = on_both(campaign.judge, slices.fault_slice(options["faults"] * ("faults" in parts), 0, given))
    if as_json:
        for name, pairs in ("vehicles", flown), ("faults", judged):
            found[name] = [{"px4": dataclasses.asdict(a), "stand_in": dataclasses.asdict(b)} for a, b in pairs]
        print_json(found)
    else:
        click.echo(f"PX4 {found['px4']}. Each figure is a 3-D RMSE in cm, with the rate commands' RMS step in rad/s.")
        _print_cases(found["cases"])
        _print_vehicles(flown)
        _print_faults(judged)
    unsafe = any(real.violation for real, _ in flown) or any(real.violations for real, _ in judged)
    sys.exit(1 if unsafe else 0)


def _figure(row: dict[str, Any]) -> str:
    if math.isnan(row["rmse_3d_m"]):
        return "failed"
    text = f"{100 * row['rmse_3d_m']:.1f} ({row['rate_step_radps']:.2f})" + " cut short" * bool(row.get("failures"))
    return text + (f" at {row['tuning']}" if "tuning" in row else "") + "*" * bool(row.get("at_limit"))


def _print_cases(contenders: dict[str, Rows]) -> None:
    if not contenders:
        return
    names = list(next(iter(contenders.values())))
    click.echo()
    header = ["Case", *(_CONTENDERS[contender][0] for contender in contenders)]
    print_table(header, [[name, *(_figure(rows[name]) for rows in contenders.values())] for name in names])
    if {"assisted", "px4-tuned"} & contenders.keys():
        click.echo(
            "\nPX4's tuning is its factors on the position, velocity, attitude and height gains, and the "
            "acceleration's lead. A rival's is as in dekc bench tracking. * marks a best value that is at its limit."
        )
    if {"dekc", "stand-in"} <= contenders.keys():
        real, copy = (pooled([row["ekf2_errors"] for row in contenders[k].values()]) for k in ("dekc", "stand-in"))
        rows = [[name, f"{real[name]:.3g}", f"{copy[name]:.3g}", f"{copy[name] / real[name]:.2f}"] for name in real]
        click.echo()
        print_table(["EKF2's RMS error on each axis", "PX4", "Stand-in", "Ratio"], rows)


def _print_vehicles(pairs: Sequence[tuple[vehicles.Flown, vehicles.Flown]]) -> None:
    def cell(each: vehicles.Flown) -> str:
        if not each.completed:
            return f"{each.violation or each.outcome}: {each.reason[:50]}"
        return f"{100 * each.rmse_3d_m:.1f} ({each.rate_step_radps:.2f}) {each.violation}".strip()

    if pairs:
        click.echo()
        print_table(["Vehicle", "PX4", "Stand-in"], [[str(k), *map(cell, pair)] for k, pair in enumerate(pairs)])


def _print_faults(pairs: Sequence[tuple[campaign.Verdict, campaign.Verdict]]) -> None:
    def cell(each: campaign.Verdict) -> str:
        ending = "completed" if each.completed else each.outcome
        return ", ".join(filter(None, [ending, each.cause, f"{each.touchdown_speed_mps:.1f} m/s", *each.violations]))

    if not pairs:
        return
    click.echo()
    print_table(["Fault", "PX4", "Stand-in"], [[real.faults, cell(real), cell(copy)] for real, copy in pairs])
    for real, copy in pairs:
        if real.violations or (real.outcome, real.completed, real.cause) != (copy.outcome, copy.completed, copy.cause):
            click.echo(f"\n{', '.join(real.violations) or 'Unlike the stand-in'} ({real.reason}):\n  {real.command}")
