# The analyst takes the background as exactly 5, but it varies between experiments.
format_version: 1
title: The cost of ignoring an uncertainty

signal: 0:10:1
method: [fc, profile, bayes]
ensemble: varied
background: 5
truth:
  background:
    value: 5
    shape: gamma
    width: [0%, 20%, 40%]
toys: 1e4
seed: 1

plot:
  - file: ignored.png
    columns: method
  - file: minimum.png
    x: truth.background.width
    y: minimum
