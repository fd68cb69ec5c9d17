"""`method: sample_size`."""

import math

from trialrun.errors import AnalysisError
from trialrun.exhibits.blocks import Table
from trialrun.exhibits.numbers import count, fixed, level_percent
from trialrun.exhibits.output import Headline
from trialrun.methods.job import Job
from trialrun.methods.rows import require_rows, select_rows
from trialrun.spec.options.sample_size import SampleSizeOptions
from trialrun.stats import power

Line = list[str]


def run(job: Job[SampleSizeOptions]) -> None:
    options, block = job.options, job.options.block
    sides = 2 if options.alternative == "two-sided" else 1
    if options.power <= job.alpha:
        raise AnalysisError("the power wanted is no more than the significance level")
    test, blocks, lines = _log_rank(job, sides) if options.test == "log_rank" else _means(job, sides)
    level = f"{'two' if sides == 2 else 'one'}-sided " * (options.test != "anova") + level_percent(job.alpha)
    text = f"The size gives {level_percent(options.power)} power at the {level} level, with {':'.join(map(str, block))} allocation, for {test}."
    if blocks is not None:
        enrolled = power.whole(blocks / (1 - options.dropout))
        equal = {"per_group": blocks * block[0]} if len(set(block)) == 1 else {}
        found = job.out.put("size", total=blocks * sum(block), to_enrol=enrolled * sum(block), **equal)
        groups = [
            job.out.put("size", "", str(i + 1), n=blocks * share, to_enrol=enrolled * share)
            for i, share in enumerate(block)
        ]

        def split(name: str) -> str:
            return f"{count(groups[0][name])} per group" if equal else ", ".join(count(group[name]) for group in groups)

        lines.append(["Participants to analyse", f"{count(found['total'])} ({split('n')})"])
        if options.dropout:
            lines.append(
                [
                    f"Participants to enrol, with {level_percent(options.dropout)} dropout",
                    f"{count(found['to_enrol'])} ({split('to_enrol')})",
                ]
            )
        text += (
            " Sizes are rounded up to whole allocation blocks"
            + ", before and again after dropout" * bool(options.dropout)
            + "."
        )
    job.out.methods(text)
    job.out.add(Table("size", job.analysis.title, ["Quantity", "Value"], lines))
    if options.role == "primary":
        job.out.headlines.append(Headline(*lines[-1]))


def _means(job: Job[SampleSizeOptions], sides: int) -> tuple[str, int, list[Line]]:
    options, block, sd = job.options, job.options.block, job.options.sd or 1.0
    if options.test == "t":
        means = options.means or (0.0, options.difference or 0.0)
        effect, name, test = options.d or (means[1] - means[0]) / sd, "d", "the two-sample t test"
    else:
        effect, name, test = (
            options.f or power.cohen_f(options.means or (), sd, block),
            "f",
            "a one-way analysis of variance",
        )

    def power_of(blocks: int) -> float:
        sizes = [blocks * share for share in block]
        return (
            power.t_power(effect, sizes, job.alpha, sides)
            if options.test == "t"
            else power.anova_power(effect, sizes, job.alpha)
        )

    blocks = power.fewest_blocks(power_of, options.power)
    found = job.out.put("size", power=power_of(blocks), **{name: effect})
    given = (
        f"means of {', '.join(f'{mean:g}' for mean in options.means)}"
        if options.means
        else f"a difference of {options.difference or 0:g}"
    )
    test += f", given {given} and an SD of {sd:g}" if options.sd else ""
    return (
        test,
        blocks,
        [[f"Cohen's {name}", fixed(found[name], 3)], ["Power reached", job.fmt.percent(100 * found["power"])]],
    )


def _log_rank(job: Job[SampleSizeOptions], sides: int) -> tuple[str, int | None, list[Line]]:
    options, (control, treated), ratio = job.options, job.options.block, job.options.hazard_ratio or 1.0
    events = power.log_rank_events(
        ratio, treated / control, job.alpha, options.power, sides, freedman=options.approximation == "freedman"
    )
    test = f"the log-rank test at a hazard ratio of {ratio:g}, by {options.approximation.capitalize()}'s formula"
    lines = [["Events needed", count(job.out.put("size", events=power.whole(events))["events"])]]
    risk = options.pooled_risk
    if options.control_risk:
        risk = (control * options.control_risk + treated * (1 - (1 - options.control_risk) ** ratio)) / (
            control + treated
        )
        test += f", with a risk of {level_percent(options.control_risk)} under control"
    elif options.blinded:
        times = require_rows(job, select_rows(job, [options.blinded.outcome])).columns.popitem()[1]
        assert times.event is not None
        seen = job.out.put(
            "blinded",
            options.blinded.outcome,
            n=len(times.values),
            events=times.event.sum(),
            follow_up=times.values.sum(),
        )
        if not seen["events"] or not seen["follow_up"]:
            raise AnalysisError("there is no event or no follow-up yet, so the pooled event rate cannot be estimated")
        risk = -math.expm1(-options.blinded.time * seen["events"] / seen["follow_up"])
        unit = job.words.unit(options.blinded.outcome) or "units of time"
        test += f", with the risk over {options.blinded.time:g} {unit} re-estimated from a constant event rate in all arms together, blind to the allocation"
        lines.append(["Events seen so far", f"{count(seen['events'])} in {count(seen['n'])} participants"])
        lines.append([f"Total follow-up so far ({unit})", fixed(seen["follow_up"], 0)])
    if risk is None:
        return test, None, lines
    lines.append(["Risk of an event, all arms together", job.fmt.percent(100 * job.out.put("size", risk=risk)["risk"])])
    return test, power.whole(events / risk / (control + treated)), lines
