"""The spec's model of a channel: its band, its span of time, its fading and its noise."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from .antennas import Antenna
from .numbers import Quantity
from .values import KeyProblem, Model, Switch, number, pick, whole

WIDEST_KHZ, LONGEST_S = 1000.0, 86_400.0
_KILOHERTZ = {"khz": 1.0, "hz": 1e-3, "mhz": 1e3}
_SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}


class Irregularities(Model):
    doppler_spread_hz: Annotated[float, *number(Quantity(0.001, 100, {"hz": 1.0}))]
    """Twice the standard deviation of each ray's Gaussian spectrum, as in ITU-R F.1487."""

    #: The Recommendation's test channels. The plain names are those for middle latitudes.
    NAMED: ClassVar[dict[str, float]] = {
        "quiet": 0.1,
        "moderate": 0.5,
        "disturbed": 1.0,
        "low_latitude_quiet": 0.5,
        "low_latitude_moderate": 1.5,
        "low_latitude_disturbed": 10.0,
        "high_latitude_quiet": 0.5,
        "high_latitude_moderate": 10.0,
        "high_latitude_disturbed": 30.0,
    }

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, str):
            return {"doppler_spread_hz": cls.NAMED[pick(value, cls.NAMED)]}
        return value


def _none_if_off(value: Any) -> Any:
    return None if str(value).strip().lower() in ("none", "false", "off", "no") else value


class Channel(Model):
    bandwidth_khz: Annotated[float, *number(Quantity(0.01, WIDEST_KHZ, _KILOHERTZ))] = 3.0
    """Centred on `frequency_mhz`; up to 1000. A recording sets it."""
    duration_s: Annotated[float, *number(Quantity(1e-6, LONGEST_S, _SECONDS))] = 60.0
    """From `time`; up to a day. A recording sets it."""
    offset_step_khz: Annotated[float, *number(Quantity(1e-6, WIDEST_KHZ, _KILOHERTZ))] | None = None
    """Between the frequencies of `/channel`; by default 0.1 or less, while the grid stays small."""
    time_step_s: Annotated[float, *number(Quantity(1e-6, LONGEST_S, _SECONDS))] | None = None
    """Between its times; by default 0.1 or less, likewise."""
    irregularities: Annotated[Irregularities | None, BeforeValidator(_none_if_off)] = None
    """Empirical fading of each ray: quiet, moderate, disturbed, or {doppler_spread_hz}."""
    noise: Switch = True
    """Whether noise is added to a recording: the forecast's for `power_w`, or at `snr_db`."""
    snr_db: Annotated[float, *number(Quantity(-100, 200, {"db": 1.0}))] | None = None
    """In the bandwidth of `service`: the mean over the recording and the receiving ports."""
    seed: Annotated[int, BeforeValidator(lambda value: whole(value, 0, 2**53))] = 0
    """Of the irregularities and the noise."""
    second_transmitting_antenna: Antenna | None = None
    """A second port, in the same place as `transmitter.antenna`."""
    second_receiving_antenna: Antenna | None = None
    """A second port, in the same place as `receiver.antenna`."""

    @model_validator(mode="after")
    def _one_noise(self) -> Self:
        if self.snr_db is not None and not self.noise:
            raise KeyProblem(("snr_db",), "asks for noise, and noise is false. Remove one of them.")
        return self
