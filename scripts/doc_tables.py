"""Rewrites the manual's tables of keys and columns from the code.

python scripts/doc_tables.py
"""

import re
from pathlib import Path

from raytrace.results.columns import LABELS
from raytrace.results.groups import ALL_GROUPS
from raytrace.spec.values import Model

DOCS = Path(__file__).parent.parent / "docs"


def models(kind):
    for each in kind.__subclasses__():
        yield from (each, *models(each))


MODELS = {kind.__name__: kind for kind in models(Model)}
WHEN = {
    "link": "`link` only",
    "receiver": "with a receiver",
    "hops": "with 2 or more hops",
    "modes": "with O or X",
    "power": "with `power_w`",
    "antenna": "with an antenna",
    "link or power": "`link`, or with `power_w`",
    "link and power": "`link` with `power_w`",
    "link and antenna": "`link` with an antenna",
    "forecast": "`forecast` only",
    "aspect": "with `aspect_deg`",
    "coupled": "with `coupled`",
    "rk4": "with `rk4`",
}


def default(field):
    value = field.default
    if field.is_required():
        return "required"
    if isinstance(value, tuple):
        return ", ".join(value)
    if isinstance(value, float):
        return f"{value:g}"
    return str(value).lower() if isinstance(value, str | int) else ""


def keys(name):
    rows = MODELS[name].model_fields.items()
    lines = [f"| `{key}` | {default(f)} | {f.description} |" for key, f in rows if key != "model"]
    return ["| Key | Default | Meaning |", "|---|---|---|", *lines]


def columns(group):
    lines = ["| Column | Unit | Meaning |", "|---|---|---|"]
    for column in ALL_GROUPS[group]:
        shape = "".join(
            f" × {len(LABELS[d]) if d in LABELS else 'hops'}" for d in column.dimensions
        )
        notes = (
            [WHEN[column.when]]
            if column.when and (group == "rays" or column.when != "link")
            else []
        )
        text = "; ".join([column.meaning, *notes, *(["may be NaN"] if column.gaps else [])])
        unit = "" if column.units == "1" else column.units
        lines.append(f"| `{column.name}`{shape} | {unit} | {text} |")
    return lines


def spec(match):
    """A spec's file, or the first spec on a page, without its comments."""
    text = (DOCS.parent / match[2]).read_text(encoding="utf-8")
    if match[2].endswith(".md"):
        text = re.search(r"```yaml\n(.*?)```", text, re.DOTALL)[1]
    lines = filter(None, (line.partition("#")[0].rstrip() for line in text.splitlines()))
    return "\n".join([match[1], "```yml", *lines, "```", ""])


def filled(page):
    """The page with what follows each `<!-- keys Name -->`, `columns group` or `spec file`."""
    page = re.sub(r"(?s)(<!-- spec (\S+) -->)\n(?:```yml\n.*?```\n)?", spec, page)

    def table(match):
        lines = {"keys": keys, "columns": columns}[match[2]](match[3])
        return "\n".join([match[1], *lines, ""])

    return re.sub(r"(<!-- (keys|columns) (\w+) -->)\n(?:\|.*\n)*", table, page)


if __name__ == "__main__":
    for file in DOCS.glob("*.md"):
        file.write_text(filled(file.read_text(encoding="utf-8")), encoding="utf-8")
