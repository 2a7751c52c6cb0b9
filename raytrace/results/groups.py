"""The groups that a result of any command may have, with their columns."""

from .channel_columns import CHANNEL_GROUPS
from .columns import GROUPS
from .echo_columns import ECHO_GROUPS
from .fit_columns import FIT_GROUPS

ALL_GROUPS = GROUPS | CHANNEL_GROUPS | FIT_GROUPS | ECHO_GROUPS
