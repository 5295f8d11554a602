"""Parameters of the tethered space robot. Its quantities are dimensionless, with time called seconds."""

from dataclasses import dataclass

from dekc_ros.settings.declaration import parameter
from dekc_ros.settings.groups import EstimatorSettings

SCENARIOS = ("A", "B", "C")
OBSERVERS = ("dekc", "paper", "hold", "ado", "ndo", "smdo")


@dataclass(frozen=True)
class TsrSettings:
    """The tethered space robot. The observers' gains are the best found for measurements without noise."""

    scenario: str = parameter("A", "The disturbance", choices=SCENARIOS, change="flight")
    observer: str = parameter("dekc", "The disturbance observer", choices=OBSERVERS, change="flight")
    compensated: bool = parameter(True, "Take the estimate off the tension", change="flight")
    learning_rate: float = parameter(
        EstimatorSettings.learning_rate, "Step size of dekc and paper", "", (0, 0.5), change="flight"
    )
    dekc_gain: float = parameter(
        50.0, "Gain on dekc's integrated prediction error; 0 is off", "1/s", (0, 100), change="flight"
    )
    hold_bandwidth: float = parameter(
        10_000.0, "Bandwidth of hold; the largest is no filter", "rad/s", (0.5, 10_000), change="flight"
    )
    ado_gain: float = parameter(0.0212, "The ADO's gain a", "1/s", (0.01, 200), change="flight")
    ndo_gain: float = parameter(179.0, "The NDO's gain L", "1/s", (1, 199), change="flight")
    smdo_gains: tuple[float, float, float, float] = parameter(
        (57.4, 3.02, 1.81, 1.1), "The SMDO's L, λ₀, λ₁ and λ₂", "", (0.01, 1000), change="flight"
    )
    control_gains: tuple[float, float, float] = parameter(
        (1.0, 0.5, 3.5), "The nominal law's k₁, k₂ and k₃", "", (0, 20), change="flight"
    )
    noise: float = parameter(0.0, "Standard deviation of each measured state", "", (0, 0.01), change="flight")
    start: str = parameter(
        "deployment",
        "The first state; a change starts a new run",
        choices=("deployment", "printed"),
        change="flight",
    )
    seed: int = parameter(
        0, "Seed of the noise and the network; a change starts a new run", "", (0, 2**31 - 1), change="flight"
    )
