"""Rewrites the table of monthly sunspot numbers that ships with qiray.

    python scripts/sunspots.py SW-All.txt

The file is CelesTrak's: https://celestrak.org/SpaceData/SW-All.txt.
"""

import argparse
import re
from pathlib import Path

from raytrace.media.solar import TABLE
from raytrace.readers.sunspots import read_sunspots


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path, help="CelesTrak's SW-All.txt")
    file = parser.parse_args().file
    updated = re.search(r"UPDATED (\d+ \w+ \d+)", file.read_text("utf-8"))
    lines = [
        "# Monthly means of the international sunspot number, on the scale in use since 2015.",
        "# From CelesTrak's space weather data (T. S. Kelso, https://celestrak.org/SpaceData),",
        f"# as of {updated[1] if updated else 'an unknown date'}. Made by scripts/sunspots.py.",
        "year,month,sunspot_number,kind",
    ]
    for month, (number, predicted) in read_sunspots(file.read_bytes(), str(file)).items():
        kind = "predicted" if predicted else "observed"
        lines.append(f"{month // 12},{month % 12 + 1},{number:g},{kind}")
    TABLE.write_text("\n".join(lines) + "\n", "utf-8", newline="\n")


if __name__ == "__main__":
    main()
