"""Each example plan on ten times its sample data, which should take at most ten times as long."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import pandas as pd

from benchmarks.harness import Row, trialrun
from sample_data import make_e2c2, make_ehk_strong, make_health_literacy, make_mest, make_power_ms1
from trialrun.routine.examples import example_files

LARGER: dict[str, Callable[[], Mapping[str, pd.DataFrame]]] = {
    "mest": lambda: {"": make_mest.make(schools=300)},
    "ehk_strong": lambda: {"": make_ehk_strong.make(randomised=6600)},
    "power_ms1": lambda: make_power_ms1.make(size=2620),
    "health_literacy": lambda: {f"_{end}": data for end, data in make_health_literacy.make(n=7050).items()},
    "e2c2": lambda: dict(zip(("", "_clinicians"), make_e2c2.make(patients=20_000), strict=True)),
}
PARTS = {
    "health_literacy": ("dif_literacy/depression", "invariance", "moderation", "meaning_mnlfa", "vaccine", "esem"),
    "e2c2": ("characteristics", "h1a", "care_use", "survival", "referrals"),
}
"""Of the two long plans, an analysis of each kind."""


def measure(scratch: Path) -> Iterator[Row]:
    for name, make in LARGER.items():
        (spec, sample), files = example_files(name), []
        for ending, table in make().items():
            files.append(scratch / f"{name}{ending}.csv")
            table.to_csv(files[-1], index=False, float_format="%.10g")
        rest = [*(f"--only={analysis}" for analysis in PARTS.get(name, ())), "--out", scratch / name]
        small, large = (trialrun("analyze", spec, *data, *rest) for data in (sample, files))
        part = ", an analysis of each kind" * (name in PARTS)
        note = f"The sample takes {small.seconds:.1f} s and {small.peak_mb:,.0f} MB."
        yield Row(f"`{name}` at ten times its size{part}", large, budget=round(10 * small.seconds), note=note)
