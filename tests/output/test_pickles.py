"""What a release pickled opens whole. tests/data/pickles/make.py wrote the samples."""

import json
import pickle
import re
import runpy

import numpy as np
import pytest

import polestat as ps
from conftest import DATA, run_python

FOLDER = DATA / "pickles"
RELEASES = sorted(path.stem for path in FOLDER.glob("*.pickle"))


def assert_holds(found, stored):
    """Later releases may add keys."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"version"}:
            assert_holds(found[key], stored[key])
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(stored, abs=1e-8) if type(stored) is float else stored)


def printed(value):
    """Numbers with all their digits are split off, since the last depend on the processor."""
    parts = re.split(r"(\d+\.\d{12,})", repr(value))
    return [float(part) if i % 2 else part for i, part in enumerate(parts)]


@pytest.fixture(scope="module")
def fresh():
    return runpy.run_path(FOLDER / "make.py")["samples"]()


@pytest.mark.parametrize("release", RELEASES)
def test_a_release_opens_whole(release, fresh):
    values = pickle.loads((FOLDER / f"{release}.pickle").read_bytes())
    for name, stored in json.loads((FOLDER / f"{release}.json").read_text()).items():
        assert_holds(values[name].to_dict(), stored)
        assert_holds(printed(values[name]), printed(fresh[name]))
    for name in ("shapes", "experiment", "experiments", "integration"):
        assert values[name] == fresh[name]
    assert isinstance(values["error"], ps.AccuracyError)
    assert tuple(ps.interval(4, values["experiment"], method="rw")) == pytest.approx(
        tuple(values["interval"]), rel=1e-7
    )
    assert np.isfinite(values["sensitivity"].quantile(0.3))
    assert values["fixed coverage"].summary(1, 3).exact


@pytest.fixture(scope="module")
def models():
    return runpy.run_path(FOLDER / "make.py")["models"]()


@pytest.mark.parametrize("release", sorted(path.stem for path in FOLDER.glob("models/*.pickle")))
@pytest.mark.parametrize("name", ["datacard", "workspace"])
def test_a_model_from_a_file_opens_whole(release, name, models):
    model = pickle.loads((FOLDER / "models" / f"{release}.pickle").read_bytes())[name]
    assert model == models[name]
    assert repr(model) == repr(models[name])
    assert model.parameters == models[name].parameters
    # The earliest holds an experiment for each channel, and the processes beside them.
    assert len(model._processes) == (len(model.channels) if release == "experiments" else 0)
    processes = ps.fit(None, models[name]).prefit_yields.processes
    for place, backgrounds in enumerate(model._processes.values()):
        assert backgrounds == pytest.approx({x: processes[x].total[place] for x in backgrounds})
    found, expected = (ps.interval(x.observed, x, method="profile") for x in (model, models[name]))
    assert found.upper == pytest.approx(expected.upper, rel=1e-6)


def test_tables_of_a_later_format_are_refused(models):
    rebuild, (version, *stored) = models["datacard"]._tables.__reduce__()
    with pytest.raises(ValueError, match=f"format {version + 1}, which needs a later release"):
        rebuild(version + 1, *stored)


def test_a_pickle_opens_before_polestat_is_imported():
    code = f"import pickle; print(pickle.load(open({str(FOLDER / '60a9b9c.pickle')!r}, 'rb')))"
    assert "Sideband(count=15.0, tau=5.0)" in run_python(code)


def test_todays_values_pickle(fresh):
    for name, value in pickle.loads(pickle.dumps(fresh)).items():
        assert repr(value) == repr(fresh[name])
