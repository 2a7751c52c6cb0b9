"""A spec with a `fit` key, which may leave to its measurements the keys that others need."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import model_validator

from .axes import Values, axis_of
from .ends import Transmitter
from .path import Spec, check_together, origin_of
from .values import FREQUENCY, KeyProblem


class FitSpec(Spec):
    transmitter: Transmitter | None = None  # type: ignore[assignment]
    frequency_mhz: Annotated[Values, *axis_of(FREQUENCY)] | None = None  # type: ignore[assignment]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        """The keys are checked together once the measurements have completed them."""
        return self


def check_whole(spec: Spec) -> None:
    """Refuse a spec that only `fit` can run."""
    if not isinstance(spec, FitSpec):
        return
    cure = "This spec is for `qiray fit`, and `qiray show RESULT --spec` prints the fitted one."
    try:
        for key in ("transmitter", "frequency_mhz"):
            if getattr(spec, key) is None:
                raise KeyProblem((key,), "is missing.")
        check_together(spec)
    except KeyProblem as problem:
        raise origin_of(spec).error(problem.key, f"{problem} {cure}") from None
