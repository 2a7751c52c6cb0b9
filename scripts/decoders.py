"""Passes other programs' signals through `qiray channel`, and lets those programs decode them.

It needs Debian's packages wsjtx and codec2. It fails if a decoder does not bear qiray out.

python scripts/decoders.py
"""

import logging
import re
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import hilbert

import raytrace

PATH = {
    "transmitter": "JO62qm",
    "receiver": "JN61fv",
    "frequency_mhz": 10.136,
    "time": "2026-03-20T12:00Z",
    "ionosphere": {"model": "chapman", "critical_mhz": 9, "peak_km": 290, "scale_km": 45},
}
WAVE = {"amplitude": 0.05, "wavelength_km": 1000, "period_min": 8, "direction_deg": 200}
AGREEMENT_DB = 2
C2_HEADER, C2_RATE = 26, 375  # WSPR's file of I and −Q has so many bytes before its samples
MODEM_RATE, MODEM_FRAME_BITS, MODEM_BITS = 8000, 56, 1400 * 120
COMBINED_OVER = 800  # samples, which is a tenth of a second


def run(*words):
    return subprocess.run(words, capture_output=True, text=True, check=False).stdout


def passed(signal, **keys):
    """What is received, over sample × channel, and the result's statistics."""
    result = raytrace.channel(PATH | keys, signal=signal, received="received.wav", threads=1)
    statistics = {name: values[0] for name, values in result.statistics.items()}
    return soundfile.read("received.wav", dtype="float32")[0], statistics


def ft8(**keys):
    """Our SNR and the decoder's, on each port."""
    run("ft8sim", "K1ABC W9XYZ EN37", "1500", "0", "0", "0", "1", "99")
    received, ours = passed("000000_000001.wav", service="ft8", **keys)
    for port, name in enumerate(("first", "second")):
        soundfile.write("000000_000015.wav", received[:, port], 12_000, "PCM_16")
        heard = re.search(
            r"\d{6} +(-?\d+) .*K1ABC W9XYZ EN37", run("jt9", "-8", "000000_000015.wav")
        )
        yield ours[f"{name}_snr_db"], float(heard[1]) if heard else np.nan


def wspr(**keys):
    run("wsprsim", "-s", "99", "-o", "000000_0000.c2", "K1ABC FN42 33")
    content = Path("000000_0000.c2").read_bytes()
    sent = np.frombuffer(content[C2_HEADER:], np.float32).reshape(-1, 2) * [1, -1]
    soundfile.write("wspr.wav", sent, C2_RATE, "FLOAT")
    received, ours = passed("wspr.wav", service="wspr", **keys)
    for port, name in enumerate(("first", "second")):
        own = received[: len(sent), 2 * port : 2 * port + 2] * np.float32([1, -1])
        Path("000000_0002.c2").write_bytes(content[:C2_HEADER] + own.tobytes())
        heard = re.search(r"^\S+ +(-?\d+) .*K1ABC FN42 33", run("wsprd", "000000_0002.c2"), re.M)
        yield ours[f"{name}_snr_db"], float(heard[1]) if heard else np.nan


def combined(received):
    """Maximal-ratio combining, with weights that come from the received signal alone."""
    blocks = hilbert(received, axis=0)[: len(received) // COMBINED_OVER * COMBINED_OVER]
    found, last = [], np.array([1.0, 0.0])
    for block in blocks.reshape(-1, COMBINED_OVER, 2):
        weights = np.linalg.eigh(block.T @ block.conj())[1][:, -1]
        last = weights * np.exp(1j * np.angle(weights.conj() @ last))  # with no jump of phase
        found.append((block @ last.conj()).real)
    return np.concatenate(found)


def error_rate(audio):
    """Of FreeDV's FDMDV modem. Half of the bits of a frame that it loses count as wrong."""
    (audio / audio.std() * 2000).astype(np.int16).tofile("received.raw")
    run("fdmdv_demod", "received.raw", "received.bits")
    sent, got = (
        np.unpackbits(np.fromfile(name, np.uint8)).reshape(-1, MODEM_FRAME_BITS)
        for name in ("sent.bits", "received.bits")
    )
    # The test bits repeat after two frames.
    wrong = (got[:, None] != np.unique(sent, axis=0)).sum(axis=2).min(axis=1).sum()
    return (wrong + max(sent.size - got.size, 0) / 2) / sent.size


def modem(snr_db):
    run("fdmdv_get_test_bits", "sent.bits", str(MODEM_BITS))
    run("fdmdv_mod", "sent.bits", "sent.raw")
    soundfile.write("modem.wav", np.fromfile("sent.raw", np.int16), MODEM_RATE)
    # With no field, all the power stays in v. So 3 dB less on the mean gives v the same SNR.
    steady, _ = passed("modem.wav", field="none", channel={"snr_db": snr_db - 3})
    # On this path the modes arrive nearly as v and h, so they beat on antennas that slant.
    slant = {"locator": PATH["receiver"], "polarization": {"angle_deg": 45}}
    fading, _ = passed("modem.wav", receiver=slant, disturbances=[WAVE], channel={"snr_db": snr_db})
    return [error_rate(x) for x in (steady[:, 0], *fading.T, combined(fading))]


def main():
    print("signal  noise from       our SNR  decoder's")
    differences = []
    for decoder, keys in (
        (ft8, {"channel": {"snr_db": -12}}),
        (ft8, {"power_w": 0.01}),
        (wspr, {"channel": {"snr_db": -20}}),
        (wspr, {"power_w": 0.001}),
    ):
        source = f"power_w {keys['power_w']}" if "power_w" in keys else "snr_db"
        for ours, theirs in decoder(**keys):
            print(f"{decoder.__name__:7} {source:15} {ours:8.1f} {theirs:10.0f}", flush=True)
            differences.append(theirs - ours)
    steady, first, second, both = modem(10)
    print(f"FDMDV's bit errors at 10 dB, on a steady channel: {steady:.2%}")
    print(f"With fading: {first:.2%} and {second:.2%} on the two ports, and {both:.2%} on both")
    assert (np.abs(differences) <= AGREEMENT_DB).all()
    assert max(steady, both) < min(first, second) / 2


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main()
