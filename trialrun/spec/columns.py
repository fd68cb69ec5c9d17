"""The columns that a plan may ask of its files."""

from trialrun.spec.document import Spec


def wanted_columns(spec: Spec, table: str) -> list[str]:
    """Of one of `data.tables`, or of the main data if `table` is empty."""
    layout = spec.data.tables[table] if table else spec.data
    columns = list(filter(None, (layout.id, layout.visit)))
    for name, variable in spec.variables.items():
        if (variable.table or "") == table:
            columns.append(column := variable.column or name)
            if layout.wide and (variable.repeated or (table and variable.repeated is None)):
                columns += [layout.wide.replace("{column}", column).replace("{visit}", v) for v in spec.design.visits]
    return list(dict.fromkeys(columns))
