"""Sets the SNR and the reliability of `qiray forecast` against WSPR spots. Nothing is fitted.

    python scripts/wspr.py hourly.csv
    python scripts/wspr.py spots.csv --receiver JO20ot --frequency 1.838

The first form has a row for each path and hour of a month: transmitter, receiver, frequency_mhz,
power_w, month, hour_ut, decoded_share and median_snr_db. The second has a row for each spot at one
receiver: time, transmitter, power_dbm and snr_db. Its beacons must send all day at an even pace.
Antennas and sites are unknown, so the forecast takes its defaults: isotropic, and residential.
"""

import argparse

import numpy as np
import pandas

import raytrace

FEWEST_SPOTS = 100  # a transmitter with fewer is no beacon
FORECAST = ["snr_db", "reliability", "median_received_dbm", "noise_figure_db"]


def hourly(spots, receiver, frequency):
    """The first form from the second.

    The best hour shows how often a beacon sends. A slot with no spot counts as weaker than any
    spot, since the median of the spots alone can never fall below the decoder's threshold.
    """
    rows, times = [], pandas.to_datetime(spots["time"])
    for (transmitter, dbm), own in spots.groupby(["transmitter", "power_dbm"]):
        if len(own) < FEWEST_SPOTS:
            continue
        hours = [own["snr_db"][times[own.index].dt.hour == hour] for hour in range(24)]
        slots = max(map(len, hours))
        for hour, heard in enumerate(hours):
            every = np.append(heard, np.full(slots - len(heard), -np.inf))
            rows.append(
                {
                    "transmitter": transmitter,
                    "receiver": receiver,
                    "frequency_mhz": frequency,
                    "power_w": 10 ** (dbm / 10 - 3),
                    "day": f"{times.median():%Y-%m-%d}",
                    "hour_ut": hour,
                    "decoded_share": len(heard) / slots,
                    "median_snr_db": np.median(every) if 2 * len(heard) > slots else np.nan,
                    "spots_snr_db": heard.median(),
                }
            )
    return pandas.DataFrame(rows)


def forecast(rows):
    """For the middle of each hour, and of the month."""
    days = rows["day"] if "day" in rows else rows["month"] + "-15"
    cases = rows[["transmitter", "receiver", "frequency_mhz", "power_w"]].assign(
        time=[f"{day}T{hour % 24:02}:30Z" for day, hour in zip(days, rows["hour_ut"], strict=True)]
    )
    links = raytrace.forecast({"cases": cases, "service": "wspr"}, store="links", threads=1).links
    return rows.assign(**{name: links[name] for name in FORECAST})


def score(rows):
    snr = (rows["snr_db"] - rows["median_snr_db"]).dropna()
    share = rows["reliability"] - rows["decoded_share"]
    return (
        f"SNR {snr.mean():+5.1f} dB, {np.sqrt((snr**2).mean()):4.1f} rms over {len(snr):3} hours; "
        f"reliability {share.mean():+.2f}, a mean {share.abs().mean():.3f} from the share decoded"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file")
    parser.add_argument("--receiver", help="the locator at which a file of spots was heard")
    parser.add_argument("--frequency", type=float, help="of a file of spots, in MHz")
    parser.add_argument("--hours", action="store_true", help="print every hour")
    options = parser.parse_args()
    rows = pandas.read_csv(options.file)
    if "decoded_share" not in rows:
        if not (options.receiver and options.frequency):
            parser.error("a file of spots needs --receiver and --frequency")
        rows = hourly(rows, options.receiver, options.frequency)
    rows = forecast(rows)
    for (transmitter, receiver), own in rows.groupby(["transmitter", "receiver"]):
        print(f"{transmitter + ' to ' + receiver:18}{score(own)}")
        if options.hours:
            print(own.loc[:, "hour_ut":].round(2).to_string(index=False))
    print(f"{'All':18}{score(rows)}")


if __name__ == "__main__":
    main()
