"""Models whose right answers are in data/interests.json, from sums and plain toys in NumPy."""

import json
import math

import numpy as np

import polestat as ps
from conftest import DATA

CASES = json.loads((DATA / "interests.json").read_text())
C = ps.Free(0, low=-math.inf).named("c")


def eft(name):
    """The mean of a bin is bkg * lnN + (sm + lin * c + quad * c^2) * lnN."""
    case = CASES[name]
    background = np.atleast_1d(case.get("bkg", case.get("b")))
    columns = (case.get(key, default) for key, default in (("sm", 0), ("lnN_bkg", 1)))
    efficiency = ps.LnN(case.get("lnN_signal", 1)).named("eff")
    rows = zip(*np.broadcast_arrays(background, *columns, case["lin"], case["quad"]), strict=True)
    channels = {
        f"b{i}": {
            "bkg": ps.Sample([bkg], times=ps.LnN(kappa).named("norm")),
            "sm": ps.Sample([sm], times=efficiency),
            "lin": ps.Sample([lin], times=C * efficiency),
            "quad": ps.Sample([quad], times=C * C * efficiency),
        }
        for i, (bkg, sm, kappa, lin, quad) in enumerate(rows)
    }
    observed = np.atleast_1d(case["observed"]) if "observed" in case else None
    return ps.Model(channels, observed=observed, poi="c")


def two_signals():
    case = CASES["two-signals"]
    samples = {
        "bkg": ps.Sample(case["bkg"], times=ps.LnN(case["lnN_bkg"]).named("norm")),
        "s1": ps.Sample(case["s1"], times="free:1@mu1"),
        "s2": ps.Sample(case["s2"], times="free:1@mu2"),
    }
    return ps.Model({"SR": samples}, observed=case["observed"], poi=("mu1", "mu2"))


def eft_card(name):
    """The same with positive templates, which rateParam formulae weight."""
    case = CASES[name]
    sm, lin, quad = (np.array(case[key]) for key in ("sm", "lin", "quad"))
    rates = np.column_stack([sm, sm + lin + quad, quad, case["bkg"]]).ravel()
    kappas = np.broadcast_to(case["lnN_bkg"], 4)
    return "\n".join(
        [
            "imax *\njmax *\nkmax *\nbin b0 b1 b2 b3",
            "observation " + " ".join(map(str, case["observed"])),
            "bin " + " ".join(f"b{i}" for i in range(4) for _ in range(4)),
            "process " + "sm mixed quad bkg " * 4,
            "process " + "0 -1 -2 1 " * 4,
            "rate " + " ".join(map(str, rates)),
            "norm lnN " + " ".join(f"- - - {kappa}" for kappa in kappas),
            "eff lnN " + (f"{case['lnN_signal']} " * 3 + "- ") * 4,
            "c rateParam * mixed 0 [-10,10]",
            "of_sm rateParam * sm (1-@0) c",
            "of_quad rateParam * quad (@0*@0-@0) c\n",
        ]
    )
