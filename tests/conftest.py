import logging
import os

import pytest


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Each test runs in an empty folder, with the logger as a fresh process has it."""
    monkeypatch.chdir(tmp_path)
    yield
    log = logging.getLogger("raytrace")
    log.handlers, log.propagate = [], True
    log.setLevel(logging.NOTSET)


os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
