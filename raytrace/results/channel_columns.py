"""The groups that a result of `qiray channel` has beside those of `link`."""

from __future__ import annotations

from .columns import Column

NOISES = ("none", "forecast", "given_snr")

_LINK = Column("link", "1", "number of the search: sweep keys, then frequency", "i8")
_FREQUENCY = Column("frequency_mhz", "MHz", "frequency at the middle of the band")
_GRID = ("time_s", "offset_khz")


def _figure(name: str, units: str, meaning: str) -> Column:
    return Column(name, units, meaning, gaps=True)


def _complex(name: str, meaning: str, *ports: str) -> tuple[Column, Column]:
    return (
        Column(f"{name}_real", "1", meaning, "f4", (*_GRID, *ports)),
        Column(f"{name}_imag", "1", "its imaginary part", "f4", (*_GRID, *ports)),
    )


#: These are in /channel only if an end has an antenna.
BETWEEN_ANTENNAS = _complex(
    "antenna_transfer",
    "transfer function between the antennas; NaN for a port that is not there",
    "receiving_port",
    "sending_port",
)

CHANNEL_GROUPS = {
    "statistics": (
        _LINK,
        _FREQUENCY,
        _figure("mean_loss_db", "dB", "loss of the mean power on a receiving port"),
        _figure("mean_delay_ms", "ms", "mean delay, weighted by power"),
        _figure("delay_spread_ms", "ms", "rms spread of the delay"),
        _figure("mean_doppler_hz", "Hz", "mean Doppler shift, weighted by power"),
        _figure("doppler_spread_hz", "Hz", "twice the rms spread of the shift, as in F.1487"),
        _figure("coherence_bandwidth_khz", "kHz", "where the correlation falls to 0.5, if it does"),
        _figure("coherence_time_s", "s", "the same in time"),
        _figure("polarization_correlation", "1", "size of the two ports' complex correlation"),
        _figure("diversity_gain_db", "dB", "of both ports over the better one, at 1% outage"),
        Column("open_share", "1", "share of the band and the span in which a ray arrives"),
        Column("homed_points", "1", "times and frequencies at which the rays were homed", "i8"),
        Column("noise", "1", "what set the level of the noise", "i1", flags=NOISES),
        _figure("noise_figure_db", "dB", "median external noise above kT₀b, by ITU-R P.372"),
        _figure("snr_bandwidth_hz", "Hz", "the bandwidth in which the SNR is counted"),
        _figure("snr_db", "dB", "mean SNR of the receiving ports"),
        _figure("first_snr_db", "dB", "that of the first port"),
        _figure("second_snr_db", "dB", "that of the second port"),
        _figure("gain_db", "dB", "gain that was applied to the received recording"),
    ),
    "channel": (
        _LINK,
        _FREQUENCY,
        *_complex("transfer", "transfer function between isotropic antennas", "received", "sent"),
        *BETWEEN_ANTENNAS,
    ),
    "scattering": (
        _LINK,
        Column("delay_ms", "ms", "delay"),
        Column("doppler_hz", "Hz", "Doppler shift"),
        Column("power_db", "dB", "the scattering function over its peak, where above -40 dB"),
    ),
    "pulse": (
        _LINK,
        Column("delay_ms", "ms", "time since the middle of the pulse was sent"),
        Column("sent_power", "1", "the pulse as sent, over its peak, moved to the mean delay"),
        Column("vertical_power", "1", "power that arrives in v, over the peak of v and h together"),
        Column("horizontal_power", "1", "the same in h"),
        Column("depolarization", "1", "depolarization d"),
        Column("theta_deg", "degree", "unwrapped ellipse angle θ′, from v"),
    ),
}
