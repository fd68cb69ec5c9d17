"""`trialrun compare`."""

from collections import Counter
from pathlib import Path

import click

from trialrun.cli.terminal import say, show_table
from trialrun.routine.compare import Comparison, Value, compare_files


@click.command()
@click.argument("first", metavar="A.csv", type=click.Path(path_type=Path))
@click.argument("second", metavar="B.csv", type=click.Path(path_type=Path))
@click.option("--show", type=click.IntRange(0), default=20, show_default=True, metavar="N", help="Differences listed.")
@click.option("--uncompared", is_flag=True, help="Also list every row that was not compared, with the reason.")
def command(first: Path, second: Path, show: int, uncompared: bool) -> None:
    """Compare two results files. Exits 1 if a number differs or none could be compared."""
    comparison = compare_files(first, second)
    columns = ("agrees", "Monte Carlo", "differs", "not compared")
    rows = [[name, *(f"{counts[c]:,}" for c in columns)] for name, counts in comparison.by_analysis().items()]
    if rows:
        header = ["Analysis", "Agree", "of which Monte Carlo", "Differ", "Not compared"]
        show_table("Numbers by analysis", header, rows)
    differing = comparison.having("differs")
    if listed := differing[:show]:
        title = "Differences" + f" (the first {show}; --show N lists more)" * (len(differing) > show)
        rows = [[str(f.key), _shown(f.a), _shown(f.b), f"{f.tolerance:.2g}" if f.tolerance else ""] for f in listed]
        show_table(title, ["Number", "A", "B", "Tolerance"], rows)
    if uncompared and (left := comparison.having("not compared")):
        show_table("Not compared", ["Number", "Reason"], [[str(f.key), f.reason] for f in left])
    _close(comparison)
    if not comparison.agrees:
        raise SystemExit(1)


def _shown(value: Value) -> str:
    return "empty" if value is None else value if isinstance(value, str) else f"{value:.8g}"


def _close(comparison: Comparison) -> None:
    agree, differ, left = (comparison.having(verdict) for verdict in ("agrees", "differs", "not compared"))
    reasons = "; ".join(f"{count:,} {reason}" for reason, count in Counter(f.reason for f in left).most_common())
    text = f"{len(agree):,} agree, {len(differ):,} differ, {len(left):,} not compared" + f" ({reasons})" * bool(left)
    if not agree and not differ:
        text = f"Nothing was compared: the files have no number in common. {text}"
    say(text + ".", colour="green" if comparison.agrees else "red")
