"""Choose a table's x, y and σ columns, and make traces of them."""

import re
from collections.abc import Sequence

import numpy as np

from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError, listed, quoted
from peakcore.io.tables import errors, names, order
from peakcore.io.tables.errors import as_sigma
from peakcore.io.tables.table import Table
from peakcore.io.tidying import at_ceiling, tidied
from peakcore.support.arrays import Bools


def traces_from(table: Table, options: Options) -> Measurement:
    x_column, y_columns, choice_notes = choose_columns(table, options)
    error_columns = choose_errors(table, x_column, y_columns, options)
    table.check_undamaged([*([] if x_column is None else [x_column]), *y_columns, *error_columns])
    rows = len(table.values)
    x_is = "the sample index" if x_column is None else describe(table, x_column)
    y_is = describe(table, y_columns[0])
    if len(y_columns) > 1:
        y_is = f"{len(y_columns)} columns, as repeats"
    notes = [f"Read {rows} rows: x is {x_is} and y is {y_is}.", *table.notes, *choice_notes]
    if x_column is None and options.x_column is None:
        if table.row_names:
            example = quoted(table.row_names[0])
            notes.append(f"Cells such as {example} are not numbers, so cannot be x.")
        if len(table.numeric_columns()) > 1:
            notes.append("No column is named or ordered like an axis. Set x_column if one is x.")
    errors, is_one = None, len(set(error_columns)) == 1
    if error_columns:
        first, chosen = error_columns[0], options.error_column is not None
        label = describe(table, first) + ("" if is_one else " and the like")
        stored = table.values[:, error_columns].T
        errors, error_notes = as_sigma(stored, table.names[first], label, chosen=chosen)
        notes += error_notes
    raw = Measurement(
        values=table.values[:, y_columns].T,
        x=np.arange(rows, dtype=float) if x_column is None else table.values[:, x_column],
        columns=tuple(table.label(column) for column in range(len(table.names))),
        x_column=x_column,
        y_column=y_columns[0] if len(y_columns) == 1 else None,
        unit="" if x_column is None else table.units[x_column],
        notes=tuple(notes),
        saturated=np.array([_saturated(table, column, len(y_columns)) for column in y_columns]),
        errors=errors,
        error_column=error_columns[0] if errors is not None and is_one else None,
    )
    return tidied(raw)


def _saturated(table: Table, column: int, y_count: int) -> Bools:
    """Subtracting a dark frame hides the ceiling, but the raw counts beside it still show it."""
    clipped = at_ceiling(table.values[:, column])
    name = table.names[column]
    if y_count > 1 or not name or names.signal_rank(name) > names.UNKNOWN_SIGNAL_RANK:
        return clipped
    raw = [other for other, label in enumerate(table.names) if names.RAW.search(label.lower())]
    if len(raw) > 1:
        raw = [other for other in raw if _numbers_in(table.names[other]) == _numbers_in(name)]
    for other in raw:
        clipped |= at_ceiling(table.values[:, other])
    return clipped


def _numbers_in(name: str) -> list[str]:
    return re.findall(r"\d+", names.plain(name))


def choose_columns(table: Table, options: Options) -> tuple[int | None, list[int], list[str]]:
    """Return the x column (None for the sample index), the y columns, and notes."""
    numeric = table.numeric_columns()
    take_all = is_keyword(options.y_column, "all")
    y = None if take_all else _look_up(table, options.y_column, "y_column")
    sigma = _chosen_error(table, options)
    if sigma is not None and sigma == y:
        raise ReadError(f"y_column and error_column are both {describe(table, y)}. Change one.")
    numeric = [column for column in numeric if column != sigma]
    x = None
    if options.x_column is None:
        if table.roles and y != table.roles[0]:
            x = table.roles[0]
        elif len(numeric) > 1:
            x = find_axis(table, [column for column in numeric if column != y])
        elif numeric and y is None:
            _refuse_lone_axis(table, numeric[0])
    elif not is_keyword(options.x_column, "none"):
        x = _look_up(table, options.x_column, "x_column")
    if sigma is not None and sigma == x:
        raise ReadError(f"x_column and error_column are both {describe(table, x)}. Change one.")
    if y is not None:
        if x == y:
            raise ReadError(f"x_column and y_column are both {describe(table, y)}. Change one.")
        return x if options.x_column is not None else _own_axis(table, x, y), [y], []
    others = [column for column in numeric if column != x]
    if not others:
        raise ReadError('no column of numbers is left for y. Set x_column to "none", or add one.')
    if take_all:
        return x, *_repeats(table, others)
    declared = [column for column in table.roles[1:] if column in others]
    y = min(declared or others, key=lambda column: _signal_order(table, column))
    x = x if options.x_column is not None else _own_axis(table, x, y)
    others = [column for column in others if column != x]
    used = [y, *choose_errors(table, x, [y], options)]
    return x, [y], _offers(table, [column for column in others if column not in used])


def _own_axis(table: Table, x: int | None, y: int) -> int | None:
    """Traces that stand side by side may each have an x column of their own, just before y."""
    if x is None or y - 1 <= x or table.names[y - 1] != table.names[x]:
        return x
    is_paired = table.names[x] or ((y - x) % 2 and len(table.names) % 2 == 0)
    return y - 1 if is_paired and order.is_regular(table.values[:20, y - 1]) else x


def choose_errors(table: Table, x: int | None, ys: list[int], options: Options) -> list[int]:
    """The column of σ for each y column, or none at all."""
    if options.error_column is not None:
        chosen = _chosen_error(table, options)
        return [] if chosen is None else [chosen] * len(ys)
    if not table.error_of and not any(map(errors.is_error, filter(None, table.names))):
        return []
    numeric, found = set(table.numeric_columns()), []
    for y in ys:
        column = table.error_of.get(y, errors.find_error(table.names, y, x))
        if column is None or column == x or column not in numeric or column in table.damage:
            return []
        found.append(column)
    return found


def _chosen_error(table: Table, options: Options) -> int | None:
    if is_keyword(options.error_column, "none"):
        return None
    return _look_up(table, options.error_column, "error_column")


def _offers(table: Table, unused: list[int]) -> list[str]:
    axes = [column for column in unused if _is_another_axis(table, column)]
    signals = [column for column in unused if column not in axes]
    notes = []
    if axes:
        labels = listed([table.label(column) for column in axes])
        one_of = "one of " * (len(axes) > 1)
        notes.append(f"Another axis can be x: set x_column to {one_of}{labels}.")
    if signals:
        labels = listed([table.label(column) for column in signals])
        notes.append(f'Not used: {labels}. Set y_column to one of them, or to "all" for repeats.')
    return notes


def is_keyword(choice: int | str | None, keyword: str) -> bool:
    return isinstance(choice, str) and choice.strip().lower() == keyword


def is_any_keyword(choice: int | str | None) -> bool:
    return any(is_keyword(choice, keyword) for keyword in ("none", "all"))


def describe(table: Table, column: int) -> str:
    name = table.names[column]
    return f"{quoted(name)} (column {column})" if name else f"column {column}"


def find_axis(table: Table, candidates: list[int]) -> int | None:
    """The column that is named as an axis or, failing that, runs like one."""
    values = table.values
    ranks = {}
    for column in candidates:
        name = table.names[column]
        rank = names.axis_rank(name) if name and not errors.is_error(name) else None
        if rank is not None and not order.is_constant(values[:, column]):
            ranks[column] = rank
    ordered = [column for column in candidates if order.is_swept(values[:, column])]
    physical = {column: rank for column, rank in ranks.items() if rank < names.COUNTER_RANK}
    if named := [column for column in ordered if column in physical]:
        return min(named, key=ranks.__getitem__)
    # "Energy" or "Position" can also name what was measured, so it must not displace an axis.
    for column in sorted(physical, key=ranks.__getitem__):
        is_sure = ranks[column] <= names.SURE_AXIS_RANK or not ordered
        is_axis = is_sure or order.is_shuffled_axis(values[:, column])
        if is_axis and not names.is_signal(table.names[column]):
            return column
    if not ordered:
        shuffled = candidates and order.is_shuffled_axis(values[:, candidates[0]])
        return candidates[0] if shuffled else None
    first = min(ordered, key=lambda column: column not in ranks)
    # A calibrated axis beside a row number is the better one, if a signal remains.
    if order.is_counter(values[:, first]) and len(ordered) < len(table.numeric_columns()):
        for column in ordered:
            is_signal = names.is_signal(table.names[column])
            if column != first and not is_signal and order.is_strictly_ordered(values[:, column]):
                return column
    return first


def _is_another_axis(table: Table, column: int) -> bool:
    values = table.values[:, column]
    is_ordered = len(values) > 5 and order.is_strictly_ordered(values)
    return order.is_counter(values) or (is_ordered and not names.is_signal(table.names[column]))


def _signal_order(table: Table, column: int) -> tuple[bool, bool, bool, bool, int]:
    values, name = table.values[:, column], table.names[column]
    known = values[np.isfinite(values)]
    # A scan number, or the row of an image listed pixel by pixel, only ever steps up.
    is_staircase = len(known) > 5 and bool((known[1:] >= known[:-1]).all())
    return (
        order.is_constant(values),
        _is_another_axis(table, column),
        is_staircase,
        bool(name) and errors.is_error(name),
        names.signal_rank(name) if name else names.UNKNOWN_SIGNAL_RANK,
    )


def _repeats(table: Table, others: list[int]) -> tuple[list[int], list[str]]:
    sigmas = {column for column in others if errors.is_error(table.names[column])}
    sigmas.update(table.error_of.values())
    others = [column for column in others if column not in sigmas] or others
    axes = {column for column in others if _is_another_axis(table, column)}
    if not axes or len(axes) == len(others):
        return others, []
    left_out = listed([table.label(column) for column in sorted(axes)])
    note = f"Not taken as repeats, since they run like an axis: {left_out}."
    return [column for column in others if column not in axes], [note]


def _refuse_lone_axis(table: Table, column: int) -> None:
    is_axis = names.axis_rank(table.names[column]) is not None
    values = table.values[:, column]
    if (is_axis or len(values) > 3) and order.is_strictly_ordered(values):
        raise ReadError(
            f"its only numbers, in {describe(table, column)}, run in order like an x axis, so the "
            f"y values seem to be missing. Export both, or set y_column to {column} if this is y."
        )


def _look_up(table: Table, choice: int | str | None, option: str) -> int | None:
    if choice is None:
        return None
    column = index_of([table.label(column) for column in range(len(table.names))], choice, option)
    if not np.isfinite(table.values[:, column]).any():
        raise ReadError(f"{describe(table, column)} holds no numbers. Choose another {option}.")
    return column


def index_of(labels: Sequence[str], choice: int | str, option: str) -> int:
    """The one column that the user's `choice` for `option` means."""
    matches = matching(labels, choice)
    if len(matches) != 1:
        cause = "matches several columns" if matches else "is not a column"
        known = listed(
            [f"{index} {quoted(labels[index])}" for index in matches or range(len(labels))]
        )
        raise ReadError(f"{option}={choice!r} {cause}. Give an index or a name among: {known}.")
    return matches[0]


def matching(labels: Sequence[str], choice: int | str) -> list[int]:
    """Columns by whole name, by index, by name without its unit, or by first words."""
    if not isinstance(choice, str):
        return [int(choice)] if 0 <= choice < len(labels) else []
    wanted = "".join(choice.casefold().split())
    packed = ["".join(label.casefold().split()) for label in labels]
    if exact := [column for column, label in enumerate(packed) if label == wanted]:
        return exact
    if wanted.isdecimal() and len(wanted) < 10:
        return matching(labels, int(wanted))
    bare, wanted = [names.plain(label) for label in labels], names.plain(choice)
    same = [column for column, name in enumerate(bare) if name == wanted]
    return same or [column for column, name in enumerate(bare) if name.startswith(wanted + " ")]
