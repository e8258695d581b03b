"""Noticing a classic netCDF file that was cut short. The netCDF library reads what is missing as zeros."""

import math
import os
from typing import BinaryIO

# By the format's numbers for its types.
_ITEM_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))
# The widths of a count and of an offset, by the file's signature.
_WIDTHS = {b"CDF\x01": (4, 4), b"CDF\x02": (4, 8), b"CDF\x05": (8, 8)}

Extent = tuple[int, int]  # where a variable starts, and its bytes in all or in one record


def _padded(n_bytes: int) -> int:
    return n_bytes + -n_bytes % 4


class _Header:
    def __init__(self, file: BinaryIO, count_bytes: int, offset_bytes: int) -> None:
        self._file, self._count_bytes, self._offset_bytes = file, count_bytes, offset_bytes

    def _number(self, width: int = 0) -> int:
        return int.from_bytes(self._file.read(width or self._count_bytes), "big", signed=True)

    def _skip_values(self, item_bytes: int = 1) -> None:
        self._file.seek(_padded(self._number() * item_bytes), os.SEEK_CUR)

    def _entries(self) -> range:
        self._number(4)  # which list this is
        return range(self._number())

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            self._skip_values()
            self._skip_values(_ITEM_BYTES[self._number(4)])

    def end_of_data(self) -> int:
        n_records, sizes = self._number(), []
        fixed: list[Extent] = []
        recorded: list[Extent] = []
        for _ in self._entries():
            self._skip_values()
            sizes.append(self._number())  # 0 for the dimension of the records
        self._skip_attributes()
        for _ in self._entries():
            self._skip_values()
            shape = [sizes[self._number()] for _ in range(self._number())]
            self._skip_attributes()
            n_bytes = _ITEM_BYTES[self._number(4)] * math.prod(filter(None, shape))
            self._number()  # the size again, which overflows for large variables
            (recorded if 0 in shape else fixed).append((self._number(self._offset_bytes), n_bytes))
        record = sum(_padded(n_bytes) if len(recorded) > 1 else n_bytes for _, n_bytes in recorded)
        # A stream has -1 records.
        last = [(start + (n_records - 1) * record, n_bytes) for start, n_bytes in recorded if n_records > 0]
        return max((start + n_bytes for start, n_bytes in fixed + last), default=0)


def check_whole(path: object) -> None:
    """Raise if this is the path of a classic netCDF file with less data than its header promises."""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return
    with open(path, "rb") as file:
        if (widths := _WIDTHS.get(file.read(4))) is None:
            return
        needed = _Header(file, *widths).end_of_data()
    if (size := os.path.getsize(path)) < needed:
        raise OSError(
            f"The netCDF file is truncated: {path} has {size:,} of its {needed:,} bytes. Copy it again."
        )
