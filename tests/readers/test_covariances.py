"""A table of channels with the covariance of its backgrounds in another file."""

import io
import itertools
import json
import re
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pytest
import uproot
import yaml
from uproot.writing.identify import to_TAxis, to_TH2x, to_THashList, to_TObjString

import polestat as ps
from polestat._cli import main
from polestat._studies.study import parse_study

NAMES = ["low", "mid", "high", "tail"]
VALUES, SIGMAS, SIGNALS = [50, 48, 20, 6], np.array([12, 16, 5, 2.0]), [12, 15, 0, 3]
CORRELATIONS = np.array(
    [[1, 0.5, 0.25, 0], [0.5, 1, -0.125, 0.25], [0.25, -0.125, 1, 0.5], [0, 0.25, 0.5, 1]]
)
MATRIX = CORRELATIONS * np.outer(SIGMAS, SIGMAS)
SHUFFLED = [2, 0, 3, 1]
HEPDATA = "#: table_doi: 10.17182/hepdata.1.v1/t1\n#: name: Table 1\n#: description: A, b\n"


def table(names=NAMES, backgrounds=VALUES):
    columns = {"observed": [55, 44, 21, 4][: len(backgrounds)], "background": backgrounds}
    columns["efficiency"] = SIGNALS[: len(backgrounds)]
    return pd.DataFrame(({"channel": names} if names else {}) | columns).to_csv(index=False)


@pytest.fixture
def read(tmp_path):
    def read(matrix, yields=None):
        (tmp_path / "yields.csv").write_text(yields or table())
        (tmp_path / "matrix").write_bytes(matrix.encode() if isinstance(matrix, str) else matrix)
        return ps.read_model(tmp_path / "yields.csv", covariance=tmp_path / "matrix")

    return read


def matrix_of(model):
    (only,) = model.to_dict()["correlated"]
    return np.array(only["covariance"])


def plain(matrix=MATRIX, **options):
    text = io.StringIO()
    np.savetxt(text, matrix, **{"fmt": "%g", "delimiter": ",", **options})
    return text.getvalue()


def square(labels, matrix, **options):
    return pd.DataFrame(matrix, labels, labels).to_csv(**options)


def variable(name, values):
    return {
        "header": {"name": name},
        "values": [x if isinstance(x, dict) else {"value": x} for x in values],
    }


def as_yaml(independent, dependent, dump=yaml.safe_dump):
    return dump({"independent_variables": independent, "dependent_variables": dependent})


def yaml_columns(labels, matrix, heading=str):
    columns = [variable(heading(x), own) for x, own in zip(labels, matrix.tolist(), strict=True)]
    return as_yaml([variable("Bin", labels)], columns)


def yaml_pairs(labels, matrix, **options):
    firsts, seconds = zip(*itertools.product(labels, labels), strict=True)
    axes = [variable("Bin i", firsts), variable("Bin j", seconds)]
    return as_yaml(axes, [variable("Covariance", matrix.ravel().tolist())], **options)


def csv_columns(labels, matrix):
    blocks = (
        f"#: SQRT(S) [GeV],13000\nBin,{name}\n"
        + "".join(f"{x},{y}\n" for x, y in zip(labels, own, strict=True))
        for name, own in zip(labels, matrix, strict=True)
    )
    return HEPDATA + "\n".join(blocks)


def csv_pairs(labels, matrix, head=HEPDATA + "Bin i,Bin j,Covariance\n", half=False):
    pairs = np.ndindex(matrix.shape)
    return head + "".join(
        f"{labels[i]},{labels[j]},{matrix[i, j]}\n" for i, j in pairs if not half or i <= j
    )


LABELLED = {
    "both sides": square,
    "a corner": lambda *x: square(*x, index_label="bin"),
    "a header": lambda *x: square(*x, index=False),
    "a side": lambda *x: square(*x, header=False),
    "no corner, as from R": lambda *x: square(*x, index_label=False, sep=" ", quoting=2),
    "aligned": lambda labels, matrix: pd.DataFrame(matrix, labels, labels).to_string(),
    "decimal commas": lambda *x: square(*x, sep=";", decimal=","),
    "a comment as header": lambda labels, matrix: plain(matrix, header=",".join(map(str, labels))),
    "YAML columns": yaml_columns,
    "YAML columns with headings": lambda *x: yaml_columns(*x, "Covariance with {}".format),
    "YAML pairs": yaml_pairs,
    "JSON pairs": lambda *x: yaml_pairs(*x, dump=json.dumps),
    "CSV columns": csv_columns,
    "CSV pairs": csv_pairs,
    "half of the pairs": lambda *x: csv_pairs(*x, half=True),
    "pairs without a header": lambda *x: csv_pairs(*x, head=""),
}


def test_a_table_with_a_matrix_is_the_model_that_it_describes(read):
    b = ps.Correlated(VALUES, MATRIX)
    channels = [
        ps.Experiment(x, s) if s else ps.Experiment.control(x)
        for x, s in zip(b, SIGNALS, strict=True)
    ]
    model = read(plain())
    assert model == ps.Combination(dict(zip(NAMES, channels, strict=True)), [55, 44, 21, 4])
    assert not model._notes


@pytest.mark.parametrize(
    "text",
    [
        plain(delimiter=" ", fmt="%12.5e"),
        plain(delimiter="\t", header="covariance of the backgrounds"),
        "Covariance\n\n" + plain(newline=",\r\n"),
        plain().encode("utf-16"),
        plain(delimiter=" ", newline="  # a row\r\r\n"),
        json.dumps(MATRIX.tolist()),
        "\n".join(" ".join(map(str, row[: i + 1])) for i, row in enumerate(MATRIX)),
        "\n".join("," * i + ",".join(map(str, row[i:])) for i, row in enumerate(MATRIX)),
    ],
    ids=[
        "spaces",
        "tabs",
        "title",
        "UTF-16",
        "comments",
        "lists",
        "lower triangle",
        "upper triangle",
    ],
)
def test_a_square_without_labels(read, text):
    assert np.array_equal(matrix_of(read(text)), MATRIX)


@pytest.mark.parametrize("write", LABELLED.values(), ids=LABELLED)
@pytest.mark.parametrize("names", [NAMES, [1, 2, 3, 4]], ids=["names", "numbers"])
@pytest.mark.parametrize("order", [SHUFFLED, [2, 0, 1], [1, 0]], ids=len)
def test_labels_put_the_matrix_in_the_order_of_the_table(read, write, names, order):
    size = len(order)
    text = write([names[i] for i in order], MATRIX[np.ix_(order, order)])
    model = read(text, table(names[:size], VALUES[:size]))
    assert np.array_equal(matrix_of(model), MATRIX[:size, :size])
    assert not model._notes


def with_columns(names=None, **columns):
    return pd.read_csv(io.StringIO(table(names))).assign(**columns).to_csv(index=False)


@pytest.mark.parametrize("write", LABELLED.values(), ids=LABELLED)
@pytest.mark.parametrize(
    ("names", "heading", "labels"),
    [
        (None, "category", NAMES),
        (None, "selection", NAMES),
        (None, "SR", [4, 2, 1, 3]),
        (list("abcd"), "Signal region", [4, 2, 1, 3]),
        ([1, 2, 3, 4], "SR", NAMES),
    ],
)
def test_labels_may_be_in_any_column_of_the_table(read, write, names, heading, labels):
    text = write([labels[i] for i in SHUFFLED], MATRIX[np.ix_(SHUFFLED, SHUFFLED)])
    model = read(text, with_columns(names, flavour=list("eemm"), **{heading: labels}))
    assert np.array_equal(matrix_of(model), MATRIX)
    assert list(model._notes) == [
        f"The covariance matrix was matched to the rows by column {heading!r}.",
        "Not used: 'flavour'.",
    ]


@pytest.mark.parametrize(
    ("labels", "yields", "message"),
    [
        (NAMES, with_columns(cut=["mid", "low", "high", "Tail"]), "column 'cut' .* have 'Tail'"),
        (NAMES, with_columns(SR=list("abcd")), "column 'SR' .* do not match"),
        (NAMES, with_columns(NAMES, SR=NAMES[::-1]), "column 'SR' and the channels' names"),
        (NAMES, with_columns(SR=NAMES, cut=NAMES[::-1]), "column 'SR' and column 'cut'"),
        ([0, 1, 2, 3], with_columns(SR=[2, 1, 3, 4]), "column 'SR' .* do not match"),
        ([1, 2, 3, 4], with_columns(jets=[2, 1, 3, 4]), "column 'jets' .* in another order"),
    ],
    ids=["misspelt", "other words", "against the names", "two columns", "from zero", "by chance"],
)
def test_an_unclear_column_of_labels_is_refused(read, labels, yields, message):
    with pytest.raises(ValueError, match=message):
        read(square(labels, MATRIX), yields)


def test_the_headings_of_yaml_columns_are_labels_without_an_axis_too(read):
    columns = [variable(NAMES[i], MATRIX[SHUFFLED, i].tolist()) for i in SHUFFLED]
    assert np.array_equal(matrix_of(read(as_yaml([], columns))), MATRIX)


@pytest.mark.parametrize("write", LABELLED.values(), ids=LABELLED)
@pytest.mark.parametrize("names", [NAMES, [1, 2, 3, 4]], ids=["names", "numbers"])
@pytest.mark.parametrize(("size", "rows"), [(4, [3, 0, 1]), (4, [2]), (3, [2, 0]), (2, [1])])
@pytest.mark.parametrize("heading", ["channel", "SR"])
def test_a_wider_matrix_gives_its_block(read, write, names, size, rows, heading):
    yields = table([names[i] for i in rows], VALUES[: len(rows)]).replace("channel", heading)
    model = read(write(names[:size], MATRIX[:size, :size]), yields)
    assert np.array_equal(matrix_of(model), MATRIX[np.ix_(rows, rows)])
    others = ", ".join(repr(str(names[i])) for i in range(size) if i not in rows)
    assert model._notes[-1] == f"Not used in the covariance matrix: {others}."


def test_the_whole_diagonal_tells_a_block_of_variances_from_correlations(read):
    for factor in (0.25, 25):
        model = read(square(NAMES, factor * MATRIX), table(["tail"], [6]))
        assert matrix_of(model).tolist() == [[4 * factor]]


@pytest.mark.parametrize(
    ("labels", "names", "message"),
    [
        ([1, 2, 3, 4], None, "4 rows and 4 columns, .* only by labels"),
        ([1, 2, 3, 4], NAMES[:3], "4 rows and 4 columns, .* only by labels"),
        ([0, 1, 2, 3], [1, 2, 3], "count from 0 and the table's from 1"),
        ([1, 2, 3, 4], ["1", "01", "2"], "the labels do not match"),
        (NAMES, ["low", "mid", "end"], "only the table's channels have 'end'"),
    ],
)
def test_a_block_is_not_guessed(read, labels, names, message):
    with pytest.raises(ValueError, match=message):
        read(square(labels, MATRIX), table(names, VALUES[:3]))


def test_equal_entries_are_not_taken_for_labels(read):
    matrix = np.diag([0, 1, 2, 3]) + np.outer([2, 1, 1, 2], [2, 1, 1, 2])
    assert np.array_equal(matrix_of(read(plain(matrix))), matrix)


def test_rows_and_columns_may_be_in_different_orders(read):
    text = pd.DataFrame(MATRIX, NAMES, NAMES).iloc[SHUFFLED, ::-1].to_csv()
    assert np.array_equal(matrix_of(read(text)), MATRIX)


EDGES = [(200 + 100 * i, 300 + 100 * i) for i in range(4)]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (square(NAMES, MATRIX), None),
        (square(SHUFFLED, MATRIX[np.ix_(SHUFFLED, SHUFFLED)]), NAMES),
        (csv_pairs([0, 1, 2, 3], MATRIX), [1, 2, 3, 4]),
        (yaml_pairs([{"low": a, "high": b} for a, b in EDGES], MATRIX), NAMES),
        (
            csv_pairs(
                [f"{a + 50.0},{a},{b}" for a, b in EDGES],
                MATRIX,
                "x,x LOW,x HIGH,y,y LOW,y HIGH,C\n",
            ),
            NAMES,
        ),
    ],
    ids=["no names", "bin numbers", "from zero", "YAML ranges", "CSV ranges"],
)
def test_labels_of_another_kind_go_by_position_with_a_note(read, text, names):
    model = read(text, table(names))
    assert np.array_equal(matrix_of(model), MATRIX)
    assert "were taken as the table's rows" in model._notes[0]


OPEN_EDGES = [(-np.inf, 300), (300, 500), (500, 1000), (1000, np.inf)]


@pytest.mark.parametrize("names", [NAMES, ["-inf-300", "300-500", "500-1e3", "1000-Inf"]])
def test_bins_may_be_open_at_either_end(read, names):
    edges, matrix = [OPEN_EDGES[i] for i in SHUFFLED], MATRIX[np.ix_(SHUFFLED, SHUFFLED)]
    cells = [f"{(low + high) / 2},{low},{high}" for low, high in edges]
    ranges = [{"low": low, "high": high} for low, high in edges]
    for text in (
        csv_pairs(cells, matrix, HEPDATA + "x,x LOW,x HIGH,y,y LOW,y HIGH,Covariance\n"),
        yaml_pairs(ranges, matrix),
        yaml_pairs(ranges, matrix, dump=json.dumps),
    ):
        model = read(text, table(names))
        assert np.array_equal(matrix_of(model), MATRIX)
        assert bool(model._notes) == (names == NAMES)


@pytest.mark.parametrize("write", [csv_pairs, csv_columns])
def test_a_description_may_have_several_lines(read, write):
    rest = 'The bins are "low, mid; and\n\n1,2,3\n#: data_file: t.yaml\n'
    text = write(NAMES, MATRIX).replace(HEPDATA, HEPDATA + rest)
    assert np.array_equal(matrix_of(read(text)), MATRIX)
    line = text[: text.index("256.0")].count("\n") + 1
    with pytest.raises(ValueError, match=f"line {line}: 'x' is not a number"):
        read(text.replace("256.0", "x"))


def root_file(tmp_path, matrices, others=()):
    """Each is a matrix, and its labels as pairs of a bin and a text, in any order."""

    def histogram(matrix, labels):
        texts = [to_TObjString(text) for _, text in labels]
        axes = [
            to_TAxis(x, "", 4, 0, 4, fLabels=to_THashList(texts) if texts else None) for x in "xy"
        ]
        for text, (place, _) in zip(texts, labels, strict=True):
            text._bases[0]._members["@fUniqueID"] = place + 1
        cells = np.pad(matrix.T, 1, constant_values=7).astype(np.float32).ravel()
        return to_TH2x(None, "", cells, *[0] * 8, np.empty(0), *axes)

    with uproot.recreate(path := tmp_path / "fit.root") as file:
        file.update({"data": np.histogram([1.0]), **dict(others)})
        file.update({name: histogram(*given) for name, given in matrices.items()})
    return path


def test_a_histogram_with_or_without_labels(tmp_path, read):
    labels = [(SHUFFLED.index(i), name) for i, name in enumerate(NAMES)]
    matrices = {"plain": (MATRIX, []), "fit/named": (MATRIX[np.ix_(SHUFFLED, SHUFFLED)], labels)}
    expected, path = read(plain()), root_file(tmp_path, matrices)
    for name in ("#plain", "#fit/named", ":plain"):
        assert ps.read_model(tmp_path / "yields.csv", covariance=f"{path}{name}") == expected
    for name, message in [
        ("", "name a TH2, .* the file has plain, fit/named"),
        ("#other", "'other' is missing"),
        ("#data", "'data' is no TH2"),
    ]:
        with pytest.raises(ValueError, match=message):
            ps.read_model(tmp_path / "yields.csv", covariance=f"{path}{name}")


def test_the_only_histogram_needs_no_name(tmp_path, read):
    content = root_file(tmp_path, {"fit/matrix": (MATRIX, [])}).read_bytes()
    assert read(content) == read(plain())
    with pytest.raises(ValueError, match=r"damaged|cut short"):
        read(content[:-200])
    with pytest.raises(ValueError, match="holds a NaN"):
        read(root_file(tmp_path, {"matrix": (changed(0, 1, np.nan), [])}).read_bytes())


def with_errors(sigmas):
    return table(backgrounds=[f"{x}+-{sigma}" for x, sigma in zip(VALUES, sigmas, strict=True)])


def test_correlations_take_the_errors_of_the_table(read):
    assert np.array_equal(matrix_of(read(plain(CORRELATIONS), with_errors(SIGMAS))), MATRIX)
    with pytest.raises(ValueError, match=r"holds correlations.*channel low has none"):
        read(plain(CORRELATIONS))


def with_heading(name, units, matrix):
    """The matrix in each layout of HEPData."""
    heading = f"{name} [{units}]" if units else name
    for write in (yaml_pairs, yaml_columns):
        document = yaml.safe_load(write(NAMES, matrix))
        for column in document["dependent_variables"]:
            column["header"] = {"name": name, "units": units}
        yield yaml.safe_dump(document)
    yield csv_pairs(NAMES, matrix, f"{HEPDATA}i,j,{heading}\n")
    yield re.sub(r"\nBin,\w+", lambda _: f"\nBin,{heading}", csv_columns(NAMES, matrix))
    yield HEPDATA + pd.DataFrame(matrix, NAMES, [heading] * 4).to_csv(index_label="Bin")


def test_correlations_in_per_cent_take_the_errors_of_the_table(read):
    unmarked = plain(100 * CORRELATIONS)
    for text in (unmarked, *with_heading("Correlation", "%", 100 * CORRELATIONS)):
        model = read(text, with_errors(SIGMAS))
        assert matrix_of(model) == pytest.approx(MATRIX, rel=1e-14)
        assert ["per cent" in note for note in model._notes] == [True] * (text == unmarked)
        with pytest.raises(ValueError, match=r"100 on its diagonal.*channel low has none"):
            read(text)


def test_variances_of_100_need_errors_of_10(read):
    model = read(plain(100 * CORRELATIONS), with_errors([10] * 4))
    assert np.array_equal(matrix_of(model), 100 * CORRELATIONS)
    assert not model._notes


@pytest.mark.parametrize("unit", [1, 100])
def test_correlations_may_have_an_empty_bin(read, unit):
    filled = np.outer([1, 1, 1, 0], [1, 1, 1, 0])
    text = plain(unit * CORRELATIONS * filled)
    model = read(text, table(backgrounds=["50+-12", "48+-16", "20+-5", 6]))
    assert matrix_of(model) == pytest.approx(MATRIX * filled, rel=1e-14)
    with pytest.raises(ValueError, match="holds correlations"):
        read(text)
    with pytest.raises(ValueError, match="tail has an error in the table, but 0 on the diagonal"):
        read(text, with_errors(SIGMAS))


@pytest.mark.parametrize(
    ("units", "factor"),
    [
        ("$10^{2}$", 100),
        (r"$\times 10^{-3}$", 1e-3),
        ("10⁻²", 0.01),
        ("1e3 events**2", 1000),
        (r"$\mathrm{Events}^{2}$", 1),
        ("(events/bin)²", 1),
        ("", 1),
    ],
)
def test_units_scale_the_matrix(read, units, factor):
    for text in with_heading("Covariance", units, MATRIX / factor):
        for yields in (table(), with_errors(SIGMAS)):
            model = read(text, yields)
            assert matrix_of(model) == pytest.approx(MATRIX, rel=1e-14)
            assert (f"multiplied by {factor:g}." in "".join(model._notes)) == (factor != 1)


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("Covariance", "(events/GeV)$^2$"),
        ("Covariance", "pb^2"),
        ("Covariance", "%"),
        ("Covariance", "(10^3 events)^2"),
        ("Covariance", "10^3 events"),
        ("Covariance x 1000", ""),
        ("Covariance ($10^{3}$)", ""),
        ("Relative covariance", ""),
        ("Correlation", ""),
    ],
)
def test_other_units_are_refused_unless_the_errors_confirm_the_entries(read, name, units):
    for text in with_heading(name, units, MATRIX):
        with pytest.raises(ValueError, match=r"has the heading .* may not be covariances"):
            read(text)
        with pytest.raises(ValueError, match=r"they must agree, .* the units \(it has the heading"):
            read(text, with_errors(10 * SIGMAS))
        assert np.array_equal(matrix_of(read(text, with_errors(SIGMAS))), MATRIX)


def test_units_are_told_from_the_labels_of_columns(read):
    frame = pd.DataFrame(MATRIX / 100, NAMES, [f"{name} [10^2]" for name in NAMES])
    assert matrix_of(read(HEPDATA + frame.iloc[:, SHUFFLED].to_csv())) == pytest.approx(MATRIX)
    with pytest.raises(ValueError, match="may not be covariances"):
        read(HEPDATA + frame.to_csv().replace("mid [10^2]", "mid [10^3]"))
    for heading in ("Covariance with [{}]".format, str):
        names = [f"{name} [GeV]" for name in NAMES] if heading is str else NAMES
        model = read(yaml_columns(names, MATRIX, heading), table(names))
        assert np.array_equal(matrix_of(model), MATRIX)


WIDTHS = np.array([0.5, 2, 4, 64])
DENSITY = MATRIX / np.outer(WIDTHS, WIDTHS)
WIDTHS_BESIDE = {
    "overall_total_covar": ("total_bin_width", (WIDTHS, np.arange(5.0))),
    "sr/total_covar": ("sr/total", (VALUES / WIDTHS, np.cumsum([200, *WIDTHS]))),
}


@pytest.mark.parametrize("folder", ["shapes_fit_b", "shapes_fit_s", "shapes_prefit"])
@pytest.mark.parametrize("name", WIDTHS_BESIDE)
def test_a_matrix_of_combine_is_multiplied_by_the_widths(tmp_path, read, folder, name):
    def output(matrix, others=()):
        return root_file(tmp_path, {f"{folder}/{name}": (matrix, [])}, others).read_bytes()

    source, histogram = WIDTHS_BESIDE[name]
    model = read(output(DENSITY, {f"{folder}/{source}": histogram}))
    assert np.array_equal(matrix_of(model), MATRIX)
    assert "multiplied by the widths" in model._notes[-1]
    assert ("signal plus background" in model._notes[0]) == (folder != "shapes_fit_b")
    with pytest.raises(ValueError, match=f"{source} is not there"):
        read(output(DENSITY))
    with pytest.raises(ValueError, match="a width above 0 for each bin"):
        read(output(DENSITY, {f"{folder}/{source}": np.histogram([1.0])}))
    assert np.array_equal(matrix_of(read(output(MATRIX), with_errors(SIGMAS))), MATRIX)


def test_errors_and_variances_must_agree_within_their_rounding(read):
    larger = MATRIX + np.diag([6, 0, 0, 0.1])
    assert np.array_equal(matrix_of(read(plain(larger), with_errors([12, 16, 5, 2]))), larger)
    for sigmas, name in [
        ([13, 16, 5, 2], "low"),
        ([12, 16, 5.4, 2], "high"),
        ([12, 16, 5, 0], "tail"),
    ]:
        with pytest.raises(ValueError, match=f"channel {name} has the error"):
            read(plain(), with_errors(sigmas))


def test_rounded_correlations_are_mended_before_they_are_scaled(read):
    angles = np.array([0, 0.4, 0.9, 1.7])
    exact = np.cos(angles[:, None] - angles)
    model = read(plain(exact, fmt="%.2f"), with_errors([12.345, 16.789, 5.4321, 2.1234]))
    sigmas = np.sqrt(matrix_of(model).diagonal())
    assert sigmas == pytest.approx([12.345, 16.789, 5.4321, 2.1234], rel=1e-12)
    assert matrix_of(model) / np.outer(sigmas, sigmas) == pytest.approx(exact, abs=0.01)
    (note,) = model._notes
    assert "not quite positive, which its rounding explains" in note


def changed(i, j, value):
    matrix = MATRIX.copy()
    matrix[i, j] = value
    return matrix


REFUSED = [
    (plain(MATRIX[:3, :3]), "3 rows and 3 columns, but the table has 4 channels"),
    (plain(MATRIX[:3]), "3 rows and 4 columns"),
    (plain(np.eye(5) + 1), "5 rows and 5 columns"),
    (yaml_pairs(NAMES[:3], MATRIX[:3, :3]), "3 rows and 3 columns"),
    (
        square(["low", "mid", "high", "end"], MATRIX),
        "bins have 'end', and only the table's channels have 'tail'",
    ),
    (square(list("abcd"), MATRIX), "the labels do not match"),
    (square(["low", "low", "mid", "high"], MATRIX), "the labels do not match"),
    (pd.DataFrame(MATRIX, NAMES, list("abcd")).to_csv(), "only the rows have 'low'"),
    (plain(changed(0, 1, 90)), "not symmetric: it has 90 in row low, column mid"),
    (plain(np.triu(MATRIX)), "not symmetric"),
    (plain(MATRIX - 0.9 * np.diag(SIGMAS**2)), "not positive"),
    (plain(changed(1, 2, np.nan)), "line 2: 'nan' is not a number"),
    (plain().replace("144", "n/a"), "line 1: 'n/a' is not a number"),
    (plain().replace("256", "1e999"), "must hold finite numbers"),
    (plain().replace("96,256,", "96,"), "line 2: it has 3 numbers"),
    (csv_pairs(NAMES, MATRIX) + "low,mid,96\n", "'low', 'mid' is given twice"),
    (
        csv_pairs(NAMES, MATRIX, half=True).replace("low,mid,96.0\n", ""),
        "no entry for channels low and mid",
    ),
    (
        as_yaml([variable("Bin", NAMES)], [variable("Events", VALUES)]),
        "neither a column for each bin",
    ),
    ("dependent_variables: [", "not valid YAML"),
    ("[" * 100_000, "nest"),
    ("", "holds no numbers"),
    (",".join("1" * 1100), "1,000 bins"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_bad_matrix_is_refused_with_its_file(read, text, message):
    with pytest.raises(ValueError, match=f"yields.csv: covariance .*matrix: .*{message}"):
        read(text)


def test_numbered_channels_must_match_numbered_bins(read):
    with pytest.raises(ValueError, match="the labels do not match"):
        read(square([1, 2, 3, 4], MATRIX), table([1, 2, 3, 5]))


def test_only_a_table_of_numbers_or_gaussians_takes_a_matrix(read):
    with pytest.raises(ValueError, match=r"channel low: .* one symmetric error"):
        read(plain(), table(backgrounds=["50+13-11", 48, 20, 6]))
    with pytest.raises(ValueError, match="covariance is for a table"):
        read(plain(), "imax 1\nprocess a\nrate 1\n")


def test_the_command_reads_both_from_an_archive(tmp_path, capsys, read):
    with zipfile.ZipFile(path := tmp_path / "record.zip", "w") as archive:
        archive.writestr("yields.csv", table())
        archive.writestr("Table_2.yaml", yaml_pairs(NAMES, MATRIX))
    files = ["--model", str(path), "--covariance", f"{path}#Table_2.yaml"]
    assert main(["interval", *files, "--method", "cls-asymptotic", "--format", "json"]) == 0
    expected = ps.interval(None, read(plain()), method="cls-asymptotic").upper
    assert json.loads(capsys.readouterr().out)["upper"] == expected


def test_one_matrix_serves_many_tables(tmp_path, read):
    expected = ps.interval(None, read(plain()), method="cls-asymptotic").upper
    tables = [tmp_path / "yields.csv"] * 2
    found = ps.batch_models(tables, covariance=tmp_path / "matrix", method="cls-asymptotic")
    assert found.upper.tolist() == [expected] * 2


def test_a_study_notices_a_changed_correlation(tmp_path, read):
    study = 'model = "yields.csv"\ncovariance = "matrix"\nmethod = "cls-asymptotic"\n'
    (tmp_path / "study.toml").write_text(study)
    keys = set()
    for matrix in (MATRIX, np.diag(SIGMAS**2)):
        expected = ps.interval(None, read(plain(matrix)), method="cls-asymptotic").upper
        results = ps.run_study(tmp_path / "study.toml", overwrite=True)
        assert results.columns["upper"][0] == pytest.approx(expected, rel=1e-12)
        keys |= {task.key for task in parse_study(tomllib.loads(study), tmp_path).tasks}
    assert len(keys) == 2
