"""Writes pyhf.csv, for the workspace in examples/. It needs: pip install pyhf"""

import csv
import json
from pathlib import Path

import numpy as np
import pyhf
from scipy import interpolate

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "examples"


def limits(workspace, measurement):
    model = workspace.model(measurement_name=measurement)
    data = workspace.data(model)
    bounds = model.config.suggested_bounds()
    bounds[model.config.poi_index] = (0, 100)

    signals = np.geomspace(0.3, 12, 26)
    rows = []
    for signal in signals:
        observed, expected = pyhf.infer.hypotest(
            signal, data, model, par_bounds=bounds, return_expected_set=True
        )
        rows.append([observed, *expected])
    curves = np.log(np.array(rows, float).T / 0.05)
    return [interpolate.CubicSpline(signals, curve).roots(extrapolate=False)[0] for curve in curves]


def main():
    pyhf.set_backend("numpy", pyhf.optimize.scipy_optimizer(tolerance=1e-9))
    background = pyhf.Workspace(json.loads((EXAMPLES / "background.json").read_text()))
    patches = pyhf.PatchSet(json.loads((EXAMPLES / "signals.json").read_text()))
    with open(HERE / "pyhf.csv", "w", newline="") as file:
        out = csv.writer(file, lineterminator="\n")
        out.writerow(["patch", "measurement", "upper", "-2", "-1", "0", "1", "2"])
        for name, measurement in (("m200", "search"), ("m500", "search"), ("m300", "variant")):
            found = limits(patches.apply(background, name), measurement)
            out.writerow([name, measurement, *(f"{x:.6g}" for x in found)])


if __name__ == "__main__":
    main()
