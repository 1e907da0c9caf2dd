"""Writes trolke.csv and astropy.csv. It needs ROOT, astropy, SciPy and mpmath, but not polestat."""

import csv
import itertools
from pathlib import Path

import astropy
import ROOT
from astropy.stats import poisson_conf_interval


def trolke(n, background, efficiency, cl):
    """`background` is (value, sigma), or ("sideband", count, tau); `efficiency` (value, sigma)."""
    rolke = ROOT.TRolke(cl)
    rolke.SetBounding(True)
    e, sde = efficiency
    if background[0] == "sideband":
        _, count, tau = background
        text = f"sideband:{count}/{tau}"
        if sde:
            rolke.SetPoissonBkgGaussEff(n, count, e, tau, sde)
        else:
            rolke.SetPoissonBkgKnownEff(n, count, tau, e)
    else:
        b, sdb = background
        text = f"{b}+-{sdb}"
        if sdb and sde:
            rolke.SetGaussBkgGaussEff(n, b, e, sde, sdb)
        elif sdb:
            rolke.SetGaussBkgKnownEff(n, b, sdb, e)
        else:
            rolke.SetKnownBkgGaussEff(n, e, sde, b)
    source = f"ROOT {ROOT.gROOT.GetVersion()} TRolke"
    return [n, text, f"{e}+-{sde}", cl, rolke.GetLowerLimit(), rolke.GetUpperLimit(), source]


def rolke_rows():
    backgrounds = [(12, 2), (3, 0.5), (3, 0), ("sideband", 15, 5), ("sideband", 4, 0.5)]
    efficiencies = [(1, 0.2), (0.6, 0.05), (0.8, 0)]
    grid = itertools.product([1, 6, 11, 25], backgrounds, efficiencies, [0.9, 0.95])
    # TRolke has no model in which both are known.
    return [trolke(*case) for case in grid if case[1][1] or case[2][1]]


def astropy_rows():
    cases = [
        *itertools.product([0, 1, 5, 12, 40], [0.5, 2, 10], [0.68, 0.9, 0.99]),
        (79, 0.54, 0.998),
        (98, 3.8, 0.95),
        (200, 0, 0.68),
    ]
    rows = []
    for n, b, cl in cases:
        source = f"astropy {astropy.__version__} kraft-burrows-nousek"
        try:
            limits = poisson_conf_interval(
                n, "kraft-burrows-nousek", background=b, confidence_level=cl
            ).ravel()
        except Exception as error:
            limits, source = ["nan", "nan"], f"{source} raises {type(error).__name__}"
        rows.append([n, b, 1, cl, *limits, source])
    return rows


if __name__ == "__main__":
    for name, rows in (("trolke.csv", rolke_rows()), ("astropy.csv", astropy_rows())):
        with open(Path(__file__).with_name(name), "w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(
                ["observed", "background", "efficiency", "cl", "lower", "upper", "source"]
            )
            writer.writerows(rows)
