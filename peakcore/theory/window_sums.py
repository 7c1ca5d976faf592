"""Moments of a table over many rectangular windows, from summed-area tables."""

import numpy as np

from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import brief_kernel, inner_kernel
from peakcore.support.uncompiled import unless_cold

SHORT_TRACE = 1000  # samples that Python can get through in milliseconds


def window_sums(
    tables: Floats, columns: Ints, rows: Ints, halves: Ints, order_x: int, order_y: int
) -> Floats:
    """Σ table·xᵃ·yᵇ as (a, b, table, centre, window), with x and y from the window's centre.

    Windows are centred on (`columns`, `rows`) and may stick out of the tables.
    """
    small = len(columns) == tables.shape[1] == 1 and tables.size <= SHORT_TRACE
    return unless_cold(_window_sums, small)(tables, columns, rows, halves, order_x, order_y)


@brief_kernel
def _window_sums(
    tables: Floats, columns: Ints, rows: Ints, halves: Ints, order_x: int, order_y: int
) -> Floats:
    count, height, width = tables.shape
    pivot_x = min(max(columns[len(columns) // 2], 0), width)
    pivot_y = min(max(rows[len(rows) // 2], 0), height)
    terms_x, terms_y = order_x + 1, order_y + 1
    sums = np.empty((terms_x, terms_y, count, len(columns), len(halves)))
    areas = np.empty((height + 1, width + 1, terms_x * terms_y))
    moments, line = np.empty(terms_x * terms_y), np.zeros((width + 1, terms_x))
    for table in range(count):
        _accumulate(tables[table], pivot_x, pivot_y, terms_x, terms_y, line, areas)
        for centre in range(len(columns)):
            column, row = columns[centre], rows[centre]
            for window in range(len(halves)):
                left = min(max(column - halves[window, 0], 0), width)
                right = min(max(column + halves[window, 0] + 1, 0), width)
                top = min(max(row - halves[window, 1], 0), height)
                bottom = min(max(row + halves[window, 1] + 1, 0), height)
                for i in range(len(moments)):
                    moments[i] = (areas[bottom, right, i] - areas[bottom, left, i]) - (
                        areas[top, right, i] - areas[top, left, i]
                    )
                # Repeated differences move the origin from the pivot to the window's centre.
                for lowest in range(1, terms_x):
                    for i in range(len(moments) - 1, lowest * terms_y - 1, -1):
                        moments[i] -= (column - pivot_x) * moments[i - terms_y]
                for a in range(terms_x):
                    for lowest in range(1, terms_y):
                        for i in range(a * terms_y + order_y, a * terms_y + lowest - 1, -1):
                            moments[i] -= (row - pivot_y) * moments[i - 1]
                    for b in range(terms_y):
                        sums[a, b, table, centre, window] = moments[a * terms_y + b]
    return sums


@inner_kernel
def _accumulate(
    table: Floats,
    pivot_x: int,
    pivot_y: int,
    terms_x: int,
    terms_y: int,
    line: Floats,
    areas: Floats,
) -> None:
    """Signed sums outward from the pivot, so that far samples do not round small windows away."""
    height, width = table.shape
    for edge_x in range(width + 1):
        for i in range(terms_x * terms_y):
            areas[pivot_y, edge_x, i] = 0.0
    for step_y in (1, -1):
        for edge_y in range(pivot_y + step_y, height + 1 if step_y > 0 else -1, step_y):
            row = edge_y - (step_y > 0)
            for step_x in (1, -1):
                for edge_x in range(pivot_x + step_x, width + 1 if step_x > 0 else -1, step_x):
                    column = edge_x - (step_x > 0)
                    term = step_x * table[row, column]
                    for a in range(terms_x):
                        line[edge_x, a] = line[edge_x - step_x, a] + term
                        term *= column - pivot_x
            factor = float(step_y)
            for b in range(terms_y):
                for edge_x in range(width + 1):
                    for a in range(terms_x):
                        i = a * terms_y + b
                        areas[edge_y, edge_x, i] = (
                            areas[edge_y - step_y, edge_x, i] + factor * line[edge_x, a]
                        )
                factor *= row - pivot_y
