"""dekc train"""

import shlex
from pathlib import Path

import click

from dekc_ros.analysis.training import train
from dekc_ros.analysis.wind_survey import describe_room
from dekc_ros.cli.output import json_option, out_option, print_json, progress, warn


@click.command()
@click.argument("logs", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--iterations", default=150, type=click.IntRange(0, 100_000), help="Gradient steps on the network.")
@click.option("--seed", default=0, type=click.IntRange(0, 2**31 - 1), help="Seed of the network's first weights.")
@out_option("results")
@json_option
def command(logs: tuple[Path, ...], iterations: int, seed: int, out: Path, as_json: bool) -> None:
    """Pre-train the dekc estimator on flight logs, so that the next flight starts warm.

    The checkpoint also holds the wind map. Give logs of one flight area, oldest first, from any vehicles.
    """
    result = train(logs, seed, iterations, warn, lambda steps: progress(steps, "training"))
    path = result.estimator.save(out / "checkpoint.json")
    before, after = result.losses[0], result.losses[-1]
    jets = describe_room(result.estimator.room) if result.estimator.room else []
    if as_json:
        errors = {"error_before": before, "error_after": after}
        print_json({"checkpoint": path, "duration_s": result.seconds, **errors, "jets": jets})
        return
    click.echo(
        f"Learned from {result.seconds:.0f} s of flight. The error over the horizon on these logs, as a share of "
        f"a hold's, is {before:.3f} with a random network and {after:.3f} with the trained one."
    )
    for jet in jets:
        centre, force = (", ".join(f"{value:.2f}" for value in jet[key]) for key in ("centre_m", "push_mps2"))
        click.echo(f"A jet through ({centre}) m disturbs by ({force}) m/s², over a σ of {jet['width_m']:.2f} m.")
    click.echo(f"Start warm with: --set {shlex.quote(f'estimator.checkpoint={path.absolute()}')}")
