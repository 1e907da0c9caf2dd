"""Writes the ROOT files of datacards."""

import json

import numpy as np
import uproot
from uproot.writing.identify import to_TAxis, to_TH1x, to_THashList, to_TObjString

from conftest import DATA


def histogram(contents, errors=None, edges=None, title="", dtype=float, labels=()):
    """Its underflow and overflow are filled, so that a reader which takes them is found out."""
    edges = np.arange(len(contents) + 1.0) if edges is None else np.array(edges, float)
    texts = {i: to_TObjString(label) for i, label in enumerate(labels, 1) if label}
    listed = to_THashList(list(texts.values())) if texts else None
    for i, text in texts.items():
        text._bases[0]._members["@fUniqueID"] = i
    axis = to_TAxis("xaxis", title, edges.size - 1, edges[0], edges[-1], edges, fLabels=listed)
    squares = np.empty(0) if errors is None else np.square([5.0, *errors, 7])
    return to_TH1x(None, "", np.array([50, *contents, 70], dtype), 0, 0, 0, 0, 0, squares, axis)


def write_histograms(path, histograms):
    """Each is a list of contents, a tuple of the arguments of `histogram`, or ready to write."""
    with uproot.recreate(path) as file:
        file.update(
            {
                name: histogram(*x if isinstance(x, tuple) else [x])
                if isinstance(x, list | tuple)
                else x
                for name, x in histograms.items()
            }
        )


def write_card(folder, name):
    """One of tests/data/cards/histograms, with its ROOT file."""
    source = DATA / "cards/histograms" / name
    stored = json.loads(source.with_suffix(".json").read_text())
    histograms = {key: tuple(parts) for key, parts in stored.items()}
    write_histograms((folder / name).with_suffix(".root"), histograms)
    (folder / name).write_text(source.read_text())
    return folder / name


def floored(bins, floor, sigmas):
    """With the corner rounded off over a hundredth of a sigma, as docs/model-files.md says."""
    u = np.maximum(bins - floor, 0) / (0.01 * sigmas)
    return np.where(u < 1, floor + 0.01 * sigmas * (2 * u**2 - u**3), bins)
