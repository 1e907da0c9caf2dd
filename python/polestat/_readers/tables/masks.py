"""Astropy's mask columns: n_off.mask is true in the rows where n_off has no value."""

from __future__ import annotations

from .header import roles_in
from .sheet import Sheet

_FALSE = {"false", "0"}
_FLAGS = {*_FALSE, "true", "1", ""}


def apply_masks(sheet: Sheet) -> Sheet:
    """Empties the masked cells, and removes the masks."""
    names = [name.removesuffix(" (%)") for name in sheet.header]
    roles, masks = roles_in(sheet.header), []
    for i, name in enumerate(names):
        if not name.endswith(".mask") or (base := name.removesuffix(".mask")) not in names:
            continue
        column, flags = names.index(base), [str(cell).lower() for cell in sheet.columns[i]]
        # An input is used only where its mask is plainly false.
        if roles[column] or _FLAGS.issuperset(flags):
            pairs = zip(sheet.columns[column], flags, strict=True)
            sheet.columns[column] = [cell if flag in _FALSE else "" for cell, flag in pairs]
            masks.append(i)
    for i in reversed(masks):
        del sheet.header[i], sheet.columns[i]
    return sheet
