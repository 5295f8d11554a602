"""dekc report"""

from pathlib import Path

import click

from dekc_ros.analysis.data.flight_data import load_flight
from dekc_ros.analysis.report.page import MAX_LOGS, render_report
from dekc_ros.analysis.summary import summarise
from dekc_ros.cli.output import json_option, print_json, progress, warn
from dekc_ros.common.errors import InputError
from dekc_ros.common.outputs import claim_path


@click.command()
@click.argument("logs", nargs=-1, required=True, metavar="LOG...", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="A folder for the page, or its name if that ends in .html.  [default: beside the first log]",
)
@json_option
def command(logs: tuple[Path, ...], out: Path | None, as_json: bool) -> None:
    """Write one offline HTML page on a flight, or on several side by side."""
    if len(logs) > MAX_LOGS:
        raise InputError(f"{len(logs)} logs were given, and a page compares up to {MAX_LOGS}")
    warnings: list[str] = []
    flights = [load_flight(log, warnings.append) for log in progress(logs, "reading")]
    for text in warnings:
        warn(text)
    page = render_report(flights, warnings)
    if out is None or out.suffix.lower() != ".html":
        out = (out or logs[0].parent) / f"{logs[0].stem[:100]}{'-compared' if len(logs) > 1 else ''}.html"
    path = claim_path(out)
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        path.unlink(missing_ok=True)
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    if as_json:
        print_json({"report": path, "flights": [summarise(flight) for flight in flights]})
    else:
        click.echo(click.format_filename(path))
