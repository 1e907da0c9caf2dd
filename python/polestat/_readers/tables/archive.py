"""Limits on the zip archive of a workbook, so that a small file cannot take long to read.

openpyxl spends 5 to 100 microseconds on each XML element, and these are counted before it starts.
"""

from __future__ import annotations

import zipfile

from .sheet import MOST_CELLS, MOST_UNPACKED_BYTES, check_size

# The cells of a real sheet have distinct addresses, so that even a constant table packs to about
# one byte for each element, and to a twentieth of its size. Beyond these ratios XML is padding.
_ELEMENTS_PER_PACKED_BYTE = 2
_MOST_PADDING_ELEMENTS = 20_000
_BYTES_PER_PACKED_BYTE = 100
_MOST_PADDING_BYTES = 20_000_000
# The parts that hold no cells are the slowest to read, and do not grow with the table.
_SETTINGS = ("xl/styles.xml", "xl/workbook.xml", "[Content_Types].xml", "docProps/")
_MOST_SETTINGS = 25_000
_EXCEL_COLUMNS = 16_384
# The gaps between cells take no room in the file, but openpyxl fills them.
_CELLS_PER_PACKED_BYTE = 10
_MOST_GAP_CELLS = 2_000_000


class OversizedError(ValueError):
    def __init__(self, what: str) -> None:
        super().__init__(
            f"the workbook has {what}; copy the table into a new workbook, or save it as CSV"
        )


def check_unpacked_size(archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    check_size(sum(x.file_size for x in members), MOST_UNPACKED_BYTES, "bytes when unpacked")
    padding = (x.file_size - _BYTES_PER_PACKED_BYTE * x.compress_size for x in members)
    if sum(max(0, size) for size in padding) > _MOST_PADDING_BYTES:
        raise OversizedError("far more text than its size accounts for")


def most_cells(packed_bytes: int) -> int:
    return min(MOST_CELLS, _MOST_GAP_CELLS + _CELLS_PER_PACKED_BYTE * packed_bytes)


def check_elements(archive: zipfile.ZipFile) -> None:
    padding = settings = 0
    for member in archive.infolist():
        count = _count_elements(archive, member)
        padding += max(0, count - _ELEMENTS_PER_PACKED_BYTE * member.compress_size)
        settings += count * member.filename.startswith(_SETTINGS)
        if settings > _MOST_SETTINGS:
            raise OversizedError(f"more than {_MOST_SETTINGS:,} entries for styles and names")
        if padding > _MOST_PADDING_ELEMENTS:
            raise OversizedError(f"far more entries than its size accounts for ({member.filename})")
        if member.filename == "xl/workbook.xml":
            sheets = archive.read(member).count(b"<sheet ")
            if sheets > len(archive.infolist()):
                raise OversizedError("more sheets than files that could hold them")


def _count_elements(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """A tag that spans two pieces may be miscounted, which no limit here minds."""
    elements = cells_in_row = 0
    with archive.open(member) as part:
        while piece := part.read(2**16):
            if b"<!ENTITY" in piece and member.filename.endswith((".xml", ".rels")):
                raise OversizedError("XML entities, which can expand without bound")
            elements += piece.count(b"<") - piece.count(b"</")
            if b"</row>" in piece or "worksheets/" not in member.filename:
                cells_in_row = 0
            else:
                cells_in_row += sum(map(piece.count, (b"<c ", b"<c>", b"<c/")))
            if cells_in_row > _EXCEL_COLUMNS:
                raise OversizedError(f"a row of more than {_EXCEL_COLUMNS:,} cells")
    return elements
