"""The table of a link's searches."""

import numpy as np
from helpers import CHAPMAN, DATA, link, qiray

from raytrace.kernel.status import Status


def test_it_has_both_linear_antennas_after_its_other_columns():
    headings = qiray("show", DATA / "format-1-link.h5", "--group", "links").out.split("\n")[0]
    parts = [f"{a}_{b}" for b in ("loss_db", "doppler_hz") for a in ("vertical", "horizontal")]
    assert headings.split()[-5:] == ["stokes3", *parts]


def test_a_sum_of_collisional_rays_is_flagged():
    rates = {"collisions.frequency_hz": [100, 1e7]}
    result = link(900, ionosphere=CHAPMAN, frequency_mhz=5, collisions="uniform", sweep=rates)
    flagged = result.rays["link"][result.rays["status"] == Status.COLLISIONAL]
    assert np.unique(flagged).tolist() == [1]
    assert result.links["collisional"].tolist() == [False, True]
