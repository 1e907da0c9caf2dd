import numpy as np
import pytest

import polestat as ps

NOTE = "The sideband keeps its count at every exposure"
YEARS = np.array([1, 2, 4])


@pytest.mark.parametrize(
    ("experiment", "noted"),
    [
        (ps.Experiment(YEARS * ps.Sideband(15, 5), YEARS), True),
        (ps.Experiment(YEARS * (ps.Sideband(15, 5) + 1), 0.3 * YEARS), True),
        (ps.Experiment(ps.Sideband(15, 5), YEARS, YEARS), True),
        (ps.Experiment(ps.Sideband(15 * YEARS, 5), YEARS), False),
        (ps.Experiment(ps.Sideband(15, [1, 2, 5]), 1), False),
        (ps.Experiment(ps.Sideband(15, [1, 2, 5]), YEARS), False),
        (ps.Experiment(YEARS * ps.Gaussian(3, 0.3), YEARS), False),
    ],
)
def test_a_sideband_that_does_not_grow_has_a_note(experiment, noted):
    for result in (
        ps.discovery(experiment),
        ps.expected_significance(3, experiment),
        ps.sensitivity(experiment, method="cls-asymptotic"),
    ):
        assert (NOTE in repr(result)) == noted


@pytest.mark.parametrize("command", ["discovery", "discovery -s 3", "sensitivity"])
@pytest.mark.parametrize("exposures", ["3", "1,2"])
def test_the_command_prints_it(cli, command, exposures):
    assert NOTE in cli(f"{command} --off 15 --alpha 0.2 --exposures {exposures}")[2]
