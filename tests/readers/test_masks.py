"""A masked value is missing, whatever number lies behind its mask."""

import io

import numpy as np
import pytest
from astropy import units
from astropy.table import MaskedColumn, QTable, Table
from astropy.utils.masked import Masked

import polestat as ps
from conftest import DATA

MASK = [False, True]
COLUMNS = {
    "numpy": np.ma.array([3.0, 4.0], mask=MASK),
    "column": MaskedColumn([3, 4], mask=MASK),
    "column with a unit": MaskedColumn([3, 4], mask=MASK, unit="ct"),
    "array": Masked(np.array([3, 4]), mask=MASK),
    "quantity": Masked([3, 4] * units.ct, mask=MASK),
    "percent": Masked([300, 400] * units.percent, mask=MASK),
}
each_column = pytest.mark.parametrize("column", COLUMNS.values(), ids=COLUMNS)
UPPER = ps.interval(5, ps.Experiment(3)).upper


def test_a_masked_off_count():
    path = DATA / "tables/masked.ecsv"
    result = ps.batch(path, significance=True)
    assert list(result.errors) == [1]
    assert "column 'n_off': the cell has no value" in result.errors[1]
    assert result.upper[0] == ps.interval(12, ps.Experiment(ps.Sideband(30, alpha=0.2))).upper
    assert np.isnan(result["z"][1])
    with pytest.raises(ValueError, match="line 17, column 'n_off': the cell has no value"):
        ps.read_model(path)


@each_column
@pytest.mark.parametrize("kind", [dict, Table, QTable])
def test_in_memory(column, kind):
    result = ps.batch(kind({"n": [5, 5], "b": column}))
    assert (list(result.errors), result.upper[0]) == ([1], UPPER)


@each_column
@pytest.mark.parametrize("method", ["data_mask", "null_value"])
def test_in_ecsv(column, method):
    file = io.StringIO()
    QTable({"n": [5, 5], "b": column}).write(file, format="ascii.ecsv", serialize_method=method)
    result = ps.batch(io.StringIO(file.getvalue()))
    assert (list(result.errors), result.upper[0], result.notes) == ([1], UPPER, ())


@each_column
def test_one_value_for_all_rows(column):
    assert ps.batch({"n": [5], "b": column[0]}).upper[0] == UPPER
    assert list(ps.batch({"n": [5, 6], "b": column[1]}).errors) == [0, 1]


@each_column
@pytest.mark.parametrize("form", [lambda x: x, list, lambda x: [x, x], lambda x: x[1]])
def test_outside_tables(column, form):
    with pytest.raises(ValueError, match="background has masked elements"):
        ps.Experiment(form(column))
    with pytest.raises(ValueError, match="observed has masked elements"):
        ps.Combination(ps.Experiment([1, 2]), form(column))


def test_a_column_that_is_no_mask():
    result = ps.batch({"n": [5], "b": [3], "source": ["Crab"], "source.mask": ["crab.fits"]})
    assert [result["source"][0], result["source.mask"][0]] == ["Crab", "crab.fits"]
