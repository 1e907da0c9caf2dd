"""Files that hold a whole model. docs/model-files.md describes what is read.

`sources` tells the kinds apart; `datacard`, `workspace` and `table` each give a `Draft`. For the
first two, `assembly` turns the effects that the file lists into the tables of the model.
"""
