"""The cells of one column. Each view of them is made on first use, since most columns need only one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.compute
from numpy.typing import NDArray

from bayes_hazard.arrays import Bools, Floats, Ints

TEXT = pyarrow.large_string()


@dataclass(frozen=True)
class Coded:
    """Text as its distinct `words` and each row's `index` into them, so that a check runs once for each word."""

    index: Ints
    words: pyarrow.Array

    @classmethod
    def of(cls, cells: pyarrow.Array | pyarrow.ChunkedArray) -> Coded:
        """The words are in the order of their first rows."""
        encoded = cells.dictionary_encode()
        if isinstance(encoded, pyarrow.ChunkedArray):
            encoded = encoded.combine_chunks()
        return cls(encoded.indices.to_numpy().astype(np.intp), encoded.dictionary.cast(TEXT))

    @cached_property
    def strings(self) -> NDArray[Any]:
        """The words as Python's strings."""
        return np.asarray(self.words.to_numpy(zero_copy_only=False))

    def stripped(self) -> Coded:
        words = _stripped(self.words)
        if words.equals(self.words):
            return self
        merged = Coded.of(words)
        return Coded(merged.index[self.index], merged.words)

    def sorted(self) -> Coded:
        order = pyarrow.compute.array_sort_indices(self.words)
        rank = np.empty(len(order), dtype=np.intp)
        rank[order.to_numpy()] = np.arange(len(order))
        return Coded(rank[self.index], self.words.take(order))

    def rows_with(self, chosen: Bools | pyarrow.BooleanArray) -> Bools:
        """The rows that hold one of the chosen words."""
        flags = np.asarray(chosen)
        return flags[self.index] if flags.any() else np.zeros(len(self.index), dtype=bool)

    @cached_property
    def empty(self) -> Bools:
        return self.rows_with(pyarrow.compute.binary_length(self.words).to_numpy() == 0)


class TextCells:
    """Every view shows the cells stripped, and empty where missing."""

    def __init__(self, written: pyarrow.Array | pyarrow.ChunkedArray) -> None:
        self._written = written.fill_null("") if written.null_count else written
        self._coded: Coded | None = None

    def __len__(self) -> int:
        return len(self._written)

    def __getitem__(self, rows: Bools) -> TextCells:
        return TextCells(self._written.filter(rows))

    @cached_property
    def text(self) -> pd.Series:
        return pd.Series(_stripped(self._written), dtype="str")

    @property
    def values(self) -> pd.Series:
        return self.text

    @property
    def coded(self) -> Coded:
        # Before Python 3.12, `cached_property` would make the threads of all columns wait on one lock.
        if self._coded is None:
            self._coded = Coded.of(self._written).stripped()
        return self._coded

    @cached_property
    def plain_numbers(self) -> Floats | None:
        """The values, if every cell is a number as a program writes it: no spaces, commas or other separators."""
        try:
            # Arrow is slow to fail, so a column of words is found out by its first.
            float(self._written[0].as_py() if len(self) else 0)
            return np.asarray(self._written.cast(pyarrow.float64()).to_numpy())
        except ValueError:
            return None

    @property
    def present(self) -> Bools:
        return ~self.coded.empty if self.plain_numbers is None else np.ones(len(self), dtype=bool)


class NumberCells:
    """A column that came already typed as numbers."""

    def __init__(self, values: pd.Series) -> None:
        self._values = values

    def __getitem__(self, rows: Bools) -> NumberCells:
        return NumberCells(self._values[rows])

    @cached_property
    def text(self) -> pd.Series:
        # A spreadsheet's 7 arrives as 7.0.
        return self.values.astype("str").str.removesuffix(".0").fillna("")

    @cached_property
    def values(self) -> pd.Series:
        return self._values.reset_index(drop=True)

    @cached_property
    def coded(self) -> Coded:
        # Whole numbers are equal just when their text is, so only the distinct ones need writing out.
        are_whole = self._values.dtype.kind in "iu" and self.present.all()
        return Coded.of(pyarrow.array(self._values.to_numpy() if are_whole else self.text))

    @cached_property
    def plain_numbers(self) -> Floats:
        return np.asarray(self._values.array.astype("float64", copy=False))

    @property
    def present(self) -> Bools:
        return ~np.asarray(self._values.array.isna())


Cells = TextCells | NumberCells


def cells_of(column: pd.Series) -> Cells:
    if pd.api.types.is_numeric_dtype(column.dtype) and not pd.api.types.is_bool_dtype(column.dtype):
        return NumberCells(column)
    is_text = isinstance(column.dtype, pd.StringDtype)
    return TextCells(pyarrow.array((column if is_text else column.astype("str")).array))


def _stripped(cells: pyarrow.Array | pyarrow.ChunkedArray) -> pyarrow.Array | pyarrow.ChunkedArray:
    return pyarrow.compute.utf8_trim_whitespace(pyarrow.compute.replace_substring(cells, "\u00a0", " "))
