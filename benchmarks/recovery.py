"""Recover E2C2's planted effects at the trial's real size: python -m benchmarks.recovery [PATIENTS [SEED]]

Exits 1 if a posterior mean is further from the truth than chance allows among twelve effects.
"""

import os
import sys
import tempfile
from pathlib import Path

import trialrun
from benchmarks.harness import ROOT
from sample_data import make_e2c2 as planted

MOST_SDS = 3.3


def main(patients: int = 45_000, seed: int = 1) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        files = planted.write(Path(scratch) / "e2c2.csv", patients, seed)
        results = trialrun.analyze(ROOT / "specs" / "e2c2.yaml", *files, only="h1b", jobs=os.cpu_count() or 1)
    if results.failures:
        sys.exit(results.failures["h1b"])
    print("| Score | Effect | Planted | Posterior mean | SD | Distance, SDs |\n" + "|---" * 6 + "|")
    distances = []
    for y, effect, extra in zip(planted.SCORES, planted.EFFECTS, planted.ELEVATED_EXTRA, strict=True):
        for term, truth in (("exposed[true]", effect), (f"exposed[true]:elevated_{y}[true]", extra)):
            mean, sd = (results.value("h1b", "coefficient", term, "", name, y=y) for name in ("estimate", "se"))
            distances.append(abs(mean - truth) / sd)
            print(f"| {y} | {term} | {truth:.2f} | {mean:.3f} | {sd:.3f} | {distances[-1]:.1f} |")
    return max(distances) < MOST_SDS


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:3])))
