"""The group of a result of `qiray backscatter`."""

from __future__ import annotations

from .columns import Column


def _of_echo(name: str, units: str, meaning: str, when: str = "") -> Column:
    return Column(name, units, meaning, when=when, gaps=True)


ECHO_GROUPS = {
    "echoes": (
        Column("echo", "1", "number of the row: sweep keys, frequency, azimuth, gate", "i8"),
        Column("frequency_mhz", "MHz", "frequency"),
        Column("azimuth_deg", "degree", "azimuth of the beam, clockwise from north"),
        Column("group_range_km", "km", "group path one way, at the gate's middle"),
        _of_echo("echo_loss_db", "dB", "power sent over power echoed, in both polarizations"),
        _of_echo("elevation_deg", "degree", "elevation at which the echo's strongest part returns"),
        _of_echo("ground_range_km", "km", "ground range from which that part returns"),
        _of_echo("doppler_hz", "Hz", "mean shift from the medium's change, out and back"),
        Column("hop_count", "1", "hops by which that part returns; 0 with no echo", "i2"),
        _of_echo("same_loss_db", "dB", "the loss into the antenna that sent the wave"),
        _of_echo("crossed_loss_db", "dB", "the loss into one of the crossed polarization"),
        _of_echo("echo_dbm", "dBm", "power of the echo, in both polarizations", "power"),
        Column(
            "aspect_span_deg",
            "degree",
            "span of the launch elevations whose rays cross the field nearly square in this gate",
            when="aspect",
        ),
        _of_echo("aspect_height_km", "km", "height of the middle one of those rays", "aspect"),
        _of_echo("aspect_lowest_km", "km", "height of the lowest", "aspect"),
        _of_echo("aspect_highest_km", "km", "height of the highest", "aspect"),
        _of_echo("aspect_elevation_deg", "degree", "launch elevation of the middle one", "aspect"),
        _of_echo("aspect_ground_range_km", "km", "its ground range", "aspect"),
    )
}
