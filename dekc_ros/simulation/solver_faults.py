"""Make the real solver fail, from outside the flight code."""

import dataclasses

from dekc_ros.flight.nmpc.node import NmpcComponent
from dekc_ros.messages.records import UNKNOWN, Forecast


class FallibleNmpc(NmpcComponent):
    """While `poisoned`, acados is handed a NaN state, and fails as it would in flight."""

    poisoned = False

    def on_forecast(self, forecast: Forecast, now: float) -> None:
        if self.poisoned:
            forecast = dataclasses.replace(forecast, state=dataclasses.replace(forecast.state, velocity=UNKNOWN))
        super().on_forecast(forecast, now)
