"""REDCap puts the rows of every repeating instrument in one file. Here they become tables of their own."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from trialrun.data.dataset import Ints
from trialrun.data.table import RawTable

EVENT, INSTRUMENT, INSTANCE = "redcap_event_name", "redcap_repeat_instrument", "redcap_repeat_instance"
_ON_EVERY_ROW = (EVENT, INSTRUMENT, INSTANCE, "redcap_data_access_group")


def split_instruments(table: RawTable, person: str | None, keys: Collection[str], *, main: bool) -> list[RawTable]:
    """A table for the plain rows and one for each instrument that holds a column that was read.

    `keys` are the columns that place a row. The main data always keep their plain rows, and every participant.
    """
    instruments = table.column(INSTRUMENT)
    if instruments is None or not any(instruments.texts) or not (ids := table.column(person or "")):
        return [table]
    names = sorted({"", *instruments.texts})
    group = np.array([names.index(text) for text in instruments.texts])[instruments.index]
    shared = [i for i, heading in enumerate(table.header) if heading in (person, *keys, *_ON_EVERY_ROW)]
    held: dict[int, list[int]] = {0: []} if main else {}
    holders = [0]
    for i, cells in enumerate(table.cells):
        if cells and i not in shared:
            filled = np.array(list(map(bool, cells.texts)))[cells.index]
            # A column that is empty throughout goes with the one before it, as fields stand in the order of their forms.
            holders = np.unique(group[filled]).tolist() or holders
            for holder in holders:
                held.setdefault(holder, []).append(i)
    parts = []
    for holder, own in sorted(held.items()) or [(0, [])]:
        rows: Ints = np.flatnonzero(group == holder)
        first = np.unique(ids.index, return_index=True)[1]
        lone = first[~np.isin(ids.index[first], ids.index[rows])] if main and not holder else rows[:0]
        columns = sorted([*shared, *own])
        parts.append(
            replace(
                table,
                header=tuple(table.header[i] for i in columns),
                cells=[
                    (column := table.cells[i]) and column.take(np.r_[rows, lone if column is ids else 0 * lone - 1])
                    for i in columns
                ],
                last_row_label="",
                lines=table.lines[np.r_[rows, lone]],
                facts={**table.facts, "system": "REDCap", "instrument": names[holder] or None},
                part=": ".join(filter(None, [table.part, names[holder]])),
            )
        )
    if unread := [heading for heading, cells in zip(table.header, table.cells, strict=True) if cells is None]:
        # Kept by name, to suggest the right spelling.
        parts[0] = replace(parts[0], header=(*parts[0].header, *unread), cells=[*parts[0].cells, *[None] * len(unread)])
    return parts
