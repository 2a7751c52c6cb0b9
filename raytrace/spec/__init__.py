"""From YAML to frozen, validated models."""

from .loading import load_spec, read_specs
from .path import Spec, origin_of
from .points import Sweep

__all__ = ["Spec", "Sweep", "load_spec", "origin_of", "read_specs"]
