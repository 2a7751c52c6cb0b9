"""The spec's models of what a receiver needs: the service, and the noise at its site."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, model_validator

from .numbers import Quantity
from .values import FREQUENCY, KeyProblem, Model, number, pick

#: kT₀ at 290 K, in dBm in each hertz.
THERMAL_DBM_HZ = -173.975
_DECIBELS = {"db": 1.0}
_NOISE_FIGURE = Quantity(0, 150, _DECIBELS)
Bandwidth = Annotated[float, *number(Quantity(0.001, 1e6, {"hz": 1.0, "khz": 1e3}))]


class Service(Model):
    bandwidth_hz: Bandwidth
    """In which the noise is counted."""
    required_snr_db: Annotated[float, *number(Quantity(-100, 100, _DECIBELS))]
    """The least that will do, in that bandwidth."""


class MeasuredNoise(Model):
    frequency_mhz: Annotated[float, *number(FREQUENCY)]
    """At which it was measured."""
    figure_db: Annotated[float, *number(_NOISE_FIGURE)] | None = None
    """Above kT₀b. Give this, or the next two."""
    level_dbm: Annotated[float, *number(Quantity(-200, 30, {"dbm": 1.0}))] | None = None
    """From an antenna without losses."""
    bandwidth_hz: Bandwidth | None = None
    """In which that level was measured."""

    @property
    def above_thermal_db(self) -> float:
        if self.level_dbm is None or self.bandwidth_hz is None:
            return self.figure_db or 0.0
        return self.level_dbm - THERMAL_DBM_HZ - 10 * math.log10(self.bandwidth_hz)

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if (self.figure_db is None) == (self.level_dbm is None):
            raise KeyProblem(("figure_db",), "give either this, or level_dbm with bandwidth_hz.")
        if (self.level_dbm is None) != (self.bandwidth_hz is None):
            raise KeyProblem(("bandwidth_hz",), "goes with level_dbm. Give both, or neither.")
        if not _NOISE_FIGURE.low <= self.above_thermal_db <= _NOISE_FIGURE.high:
            raise KeyProblem(
                ("level_dbm",),
                f"is {self.above_thermal_db:.0f} dB above thermal noise in this bandwidth, where "
                f"{_NOISE_FIGURE.low:g} to {_NOISE_FIGURE.high:g} is possible. Check both.",
            )
        return self


def _named_or(names: Any, model: type[Model], example: str) -> BeforeValidator:
    """For a key that takes one of some names, or a model's keys."""

    def validated(value: Any) -> Any:
        if isinstance(value, dict | model):
            return model.model_validate(value)
        if isinstance(value, str) and value.strip()[:1].isalpha():
            return pick(value, get_args(names))
        raise ValueError(f"give one of {', '.join(get_args(names))}; or keys, as in {example}.")

    return BeforeValidator(validated)


ServiceName = Literal["ssb", "cw", "am", "ft8", "wspr"]
AnyService = Annotated[
    ServiceName | Service,
    _named_or(ServiceName, Service, "{bandwidth_hz: 3000, required_snr_db: 10}"),
]
Environment = Literal["city", "residential", "rural", "quiet_rural"]
SiteNoise = Annotated[
    Environment | MeasuredNoise,
    _named_or(
        Environment, MeasuredNoise, "{frequency_mhz: 7.1, level_dbm: -95, bandwidth_hz: 2500}"
    ),
]

#: The bandwidth in Hz, and the SNR in dB that is needed in it. docs/forecast.md has the sources.
_SERVICES = {
    "ssb": (3000, 10),  # 45 dB in 1 Hz
    "cw": (500, -3),  # 24 dB in 1 Hz
    "am": (5000, 30),  # 67 dB in 1 Hz
    "ft8": (2500, -21),
    "wspr": (2500, -29),
}


def needs_of(service: str | Service) -> Service:
    if isinstance(service, Service):
        return service
    bandwidth, snr = _SERVICES[service]
    return Service(bandwidth_hz=bandwidth, required_snr_db=snr)
