# The same study as coverage-v1.toml. Later releases must read this file as it is.
format_version: 1
title: Coverage at ±20 %

signal:
  - 0:2:0.5
  - 3.25
method: [fc, cls]
ensemble: [fixed, measured]
cl: 0.9
monotone: false
background: [1.5, sideband:6/4]
background_efficiency: 1
correlation: 0
seed: 7
tolerance: 1e-2

efficiency:
  value: 0.8
  shape: lognormal
  width: 20%

truth:
  efficiency: flat:0.8+0.2-0.1

plot:
  - file: [coverage.svg, coverage.png]
    title: By method
    x: signal
    y: coverage
    rows: ensemble
    columns: method
    only:
      background: 1.5
