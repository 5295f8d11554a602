import re
import subprocess
import sys
from pathlib import Path


def test_the_boat_keeps_its_station_best_with_the_forecast():
    example = Path(__file__).parents[2] / "examples" / "boat.py"
    output = subprocess.run([sys.executable, example], check=True, capture_output=True, text=True).stdout
    errors = {name: float(error) for name, error in re.findall(r"(\w+): ([\d.]+) cm", output)}
    assert errors["dekc"] < 0.5 * errors["hold"] < 0.5 * errors["none"]
