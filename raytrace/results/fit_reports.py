"""A result of `qiray fit` as a table to read, as a spec to run, and as an xarray dataset."""

from __future__ import annotations

import math
from collections.abc import Mapping
from copy import deepcopy
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np
import yaml

from ..errors import InputError
from ..spec.validation import key_of
from .columns import Layout, Rows, as_text, joined
from .printing import Printer, cell_text

_Groups = Mapping[str, Mapping[str, np.ndarray]]
_MOST_LINES = 100
_KEYS_A_LINE = 4


def with_error(value: float, error: float) -> str:
    """To the second digit of the error."""
    if not 0 < error < math.inf:
        return f"{value:.6g} ± {error:g}"
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 9)
    return f"{value:z.{decimals}f} ± {error:.{decimals}f}"


class FitTable(Printer):
    """A line for each unknown of one fit, or for each of many fits."""

    def begin(self, layout: Layout, label: str | None = None) -> None:
        super().begin(layout, label)
        self.parts = [layout.empty("fit")]

    def add(self, rows: Rows) -> None:
        self.parts.append(rows)

    def end(self) -> None:
        rows = {name: as_text(values) for name, values in joined(self.parts).items()}
        figures = np.array(list(map(with_error, rows["value"], rows["error"])))
        numbers = np.unique(rows["sounding"])
        table = [list(line) for line in zip(rows["key"], figures, rows["remark"], strict=True)]
        after = ["No sounding was fitted."] * (not table)
        if len(numbers) > 1:
            keys = list(dict.fromkeys(rows["key"]))[:_KEYS_A_LINE]
            table = [["sounding", "time", *keys]]
            for number in numbers[:_MOST_LINES]:
                own = rows["sounding"] == number
                cells = dict(zip(rows["key"][own], figures[own], strict=True))
                table.append(
                    [str(number), rows["time"][own][0], *(cells.get(key, "-") for key in keys)]
                )
            after = [f"{len(numbers):,} fits. --format csv prints every row, with its remark."]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [f"{cell_text(self.label, None)}:"] if self.label else []
        self.note(lines + ["  ".join(map(str.ljust, x, widths)).rstrip() for x in table] + after)


def _fitted_keys(tree: dict[str, Any], groups: _Groups) -> list[dict[str, Any]]:
    """The spec's keys as each fit leaves them."""
    soundings, fit, profiles = (dict(groups[name]) for name in ("soundings", "fit", "profiles"))
    cases, free, found = tree.pop("cases", [{}]), tree["fit"]["vary"] == ["profile"], []
    for row in np.flatnonzero(np.isin(soundings["sounding"], fit["sounding"])):
        number = soundings["sounding"][row]
        own = deepcopy(tree | {"fit": None} | cases[number - 1])
        own["name"] = str(soundings["name"][row])
        if free:
            own["ionosphere"] = {"model": "profile"} | {
                key: profiles[key][profiles["sounding"] == number].tolist()
                for key in ("height_km", "plasma_frequency_mhz")
            }
        for place in np.flatnonzero((fit["sounding"] == number) & (not free)):
            *above, last = key_of(str(fit["key"][place]))
            reduce(getitem, above, own)[last] = float(fit["value"][place])
        found.append(own)
    return found


def fitted_spec(stored: str, groups: _Groups, name: object) -> str:
    """The spec of a fit with its answer put in. Many fits become its `cases`."""
    tree = yaml.load(stored, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    if not (fits := _fitted_keys(tree, groups)):
        raise InputError(f"{name}: no sounding was fitted. `--group soundings` says why.")
    tree = {key: value for key, value in fits[0].items() if key not in ("fit", "name")}
    if len(fits) > 1:
        differing = [key for key in fits[0] if any(own[key] != fits[0][key] for own in fits)]
        tree["cases"] = [{key: own[key] for key in differing} for own in fits]
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(
        tree, Dumper=dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100
    )


def fit_dataset(groups: _Groups, attributes: dict[str, Any]) -> Any:
    """`value` and `error` over sounding and key, beside each sounding's own columns."""
    import pandas

    fit = pandas.DataFrame(dict(groups["fit"])).drop(columns="time").set_index(["sounding", "key"])
    soundings = pandas.DataFrame(dict(groups["soundings"])).set_index("sounding")
    soundings["time"] = pandas.to_datetime(soundings["time"].str.rstrip("Z"), format="ISO8601")
    dataset = soundings.to_xarray().merge(fit.to_xarray(), join="outer")
    return dataset.assign_attrs(attributes)
