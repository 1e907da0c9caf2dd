import pytest

import polestat as ps
from conftest import DATA

MODEL = ps.read_model(DATA / "cards/two-channels.txt")


@pytest.mark.parametrize("call", [ps.fit, ps.interval, ps.significance])
def test_none_stands_for_the_models_counts(call):
    assert call(None, MODEL).to_dict() == call(MODEL.observed, MODEL).to_dict()
    with pytest.raises(ValueError, match="no observed counts"):
        call(None, ps.Combination(MODEL.channels))


def test_planning_takes_none_for_no_counts():
    assert ps.sensitivity(MODEL, method="cls-asymptotic").observed is None
    assert ps.compare(None, MODEL, methods=["profile"], signal=[1], tolerance=0.05).observed is None
