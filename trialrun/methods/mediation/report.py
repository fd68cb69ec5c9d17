"""The result rows, sentences, tables and path diagram of a mediation model."""

from collections.abc import Mapping
from typing import Any, cast

from trialrun.exhibits.blocks import Heading, Indented, Paragraph, Table, TableRow
from trialrun.exhibits.figures import Arrow, Diagram, Node
from trialrun.exhibits.numbers import NOTHING, count, fixed
from trialrun.exhibits.output import Headline, Statistics
from trialrun.methods.mediation.model import MediationJob, Model, Response
from trialrun.methods.regression.frame import column_label
from trialrun.plan.words import joined, lower_first
from trialrun.stats.mediation import Quantity

FAMILIES = {
    "gaussian": "linear",
    "logistic": "logistic",
    "poisson": "Poisson",
    "negative_binomial": "negative binomial",
    "zero_inflated_poisson": "zero-inflated Poisson",
    "zero_inflated_negative_binomial": "zero-inflated negative binomial",
}
_PATHS = {"a": "a", "d": "d", "b": "b", "c_prime": "c′"}
_EFFECTS = ("indirect", "direct", "total")
_FEW_DRAWS = 2000
_MOST_DIAGRAMS = 4


class Report:
    def __init__(self, job: MediationJob, model: Model, results: Mapping[Quantity, Mapping[str, float]]) -> None:
        self.job, self.model, self.fmt, self.words = job, model, job.fmt, job.words
        *self.mediators, self.outcome = (response.expr for response in model.responses)
        self.found = {key: self._put(key, values) for key, values in results.items()}
        self.effect_fmt = self.fmt.alike(values for key, values in self.found.items() if key.name in _EFFECTS)
        self.interval = (
            "bias-corrected and accelerated (BCa)" if job.options.bootstrap.interval == "bca" else "percentile"
        )

    def _put(self, key: Quantity, values: Mapping[str, float]) -> Statistics:
        model, at = self.model, {}
        if key.route:
            at["mediator"] = " > ".join(str(self.mediators[j]) for j in key.route)
        if model.moderator and key.name != "moderation_index":
            reference = f" vs {model.moderators[0].name}" if key.name.endswith("_difference") else ""
            at[str(model.moderator)] = model.moderators[key.moderator].name + reference
        level = ""
        if key.pair is not None and not self._per_unit:
            level = " vs ".join(model.exposures[i].name for i in model.paths.pairs[key.pair][::-1])
        hidden = ("beyond", "se", "p") if key.name == "proportion_mediated" else ("beyond",)
        shown = {name: value for name, value in values.items() if name not in hidden}
        return self.job.out.put("path" if key.name in _PATHS else "effect", key.name, level, at, **shown)

    @property
    def _per_unit(self) -> bool:
        return not isinstance(self.model.exposures[0].held, str) and not self.job.options.between

    def _comparison(self, pair: int) -> str:
        model = self.model
        if self._per_unit:
            return f"Per unit of {self.words.phrase(model.exposure)}"
        low, high = (model.exposures[i].label for i in model.paths.pairs[pair])
        named = not high[:1].isalpha() or high in ("Yes", "No")
        return f"{f'{self.words.label(model.exposure)}: ' * named}{high} vs {low}"

    def _heading(self, pair: int, moderator: int) -> str:
        return "; ".join(filter(None, (self._comparison(pair), self.model.moderators[moderator].label)))

    def _through(self, key: Quantity) -> str:
        return " through " + " then ".join(self.words.phrase(self.mediators[j]) for j in key.route) if key.route else ""

    def _modelled(self, response: Response) -> str:
        event = f" ({self.words.level(response.expr, response.event)} counts as 1)" if response.event else ""
        chosen = ", chosen by AIC," if len(response.candidates) > 1 else ""
        return f"{FAMILIES[response.candidates[0].family]} regression{chosen} for {self.words.phrase(response.expr)}{event}"

    def methods(self) -> str:
        model, options, words = self.model, self.job.options, self.words
        arranged = "" if len(self.mediators) == 1 else " in series" if options.serial else " in parallel"
        covariates = [" × ".join(map(words.phrase, term)) for term in options.adjustment.terms if term]
        sentences = [
            f"The effect of {words.phrase(model.exposure)} on {words.phrase(self.outcome)} was divided into a direct "
            f"effect and an indirect effect through {joined([words.phrase(one) for one in self.mediators])}{arranged}"
            + (f", adjusting for {joined(covariates)}." if covariates else ".")
        ]
        if model.paths.linear:
            events = [self._modelled(response) for response in model.responses if response.event]
            sentences.append(
                "An indirect effect is the product of the least-squares coefficients along its path (Hayes 2013)"
                + (f", with {joined(events)}." if events else ".")
            )
        else:
            sentences.append(
                f"The models were {joined([self._modelled(response) for response in model.responses])}. The effects are "
                "natural effects: differences in the mean outcome over the rows analysed, with the mediators as under "
                "the reference for the direct effect, and the exposure as in the compared group for the indirect effect."
            )
        if model.moderator:
            names = {"a": "to the mediator", "b": "from the mediator", "direct": "that is direct"}
            which = joined([f"the path {names[name]}" for name in options.moderates]).replace(
                "path that is direct", "direct path"
            )
            sentences.append(f"{words.label(model.moderator)} moderated {which}.")
        units = f"whole clusters ({words.phrase(model.cluster)})" if model.cluster else "participants"
        sentences.append(
            f"Intervals are {self.interval} intervals from {count(options.bootstrap.draws)} bootstrap resamples of {units}. "
            "A causal reading assumes that nothing unmeasured confounds exposure, mediator and outcome."
        )
        return " ".join(sentences)

    def write(self) -> None:
        self._effects()
        self._moderation()
        self._paths()
        self._models()
        sets = [(k, w) for k in range(len(self.model.paths.pairs)) for w in range(len(self.model.moderators))]
        for pair, moderator in sets:
            self._decide(pair, moderator)
        # A factor's comparisons share one diagram, with a line of text each on the arrows.
        if len(self.model.moderators) <= _MOST_DIAGRAMS and len(self.model.paths.pairs) <= 2 * _MOST_DIAGRAMS:
            self.job.out.add(*map(self._diagram, range(len(self.model.moderators))))

    def _row(self, label: str, key: Quantity) -> Indented:
        found = self.found[key]
        fmt = self.effect_fmt if key.name in _EFFECTS else self.fmt
        return Indented([label, fmt.interval(found), self.fmt.p(found["p"]) if "p" in found else NOTHING])

    def _table(self, key: str, title: str, rows: list[TableRow], notes: list[str], appendix: bool = False) -> None:
        method = f"Bootstrap {self.interval} intervals; p is the level at which the interval would reach zero."
        if (draws := self.job.options.bootstrap.draws) < _FEW_DRAWS:
            method += (
                f" With {count(draws)} resamples, a p of about {self.fmt.p(2 / (draws + 1))} is the least possible."
            )
        header = ["Effect", f"Estimate ({self.fmt.ci})", "p"]
        general = {self._scale_note: "Effects are differences in each outcome's mean, or its probability."}
        self.job.out.add(Table(key, title, header, rows, [method, *notes], appendix, general_notes=general))

    @property
    def _scale_note(self) -> str:
        outcome = self.model.responses[-1]
        scale = "the probability of" if outcome.candidates[0].family == "logistic" or outcome.event else "mean"
        return f"Effects are differences in {scale} {lower_first(self.words.label(self.outcome, unit=True))}."

    def _effects(self) -> None:
        model, rows = self.model, list[TableRow]()
        for pair in range(len(model.paths.pairs)):
            for w in range(len(model.moderators)):
                rows.append(Heading(self._heading(pair, w)))
                for key in self.found:
                    if key.name in _EFFECTS and key[1:3] == (w, pair):
                        rows.append(self._row(f"{key.name.capitalize()} effect{self._through(key)}", key))
                total = self.found[Quantity("total", w, pair)]
                if total["lower"] * total["upper"] > 0:
                    rows.append(self._row("Proportion mediated", Quantity("proportion_mediated", w, pair)))
        family = model.responses[-1].candidates[0].family
        notes = [
            self._scale_note,
            "The proportion mediated is shown only where the interval of the total effect excludes zero.",
        ]
        if self._per_unit and not model.paths.linear:
            notes.append("The exposure is moved from its mean to one unit more.")
        if family != "gaussian" and len(self.mediators) > 1:
            notes.append("The effects through single mediators need not add up to the indirect effect.")
        self._table("effects", f"Direct and indirect effects on {self.words.phrase(self.outcome)}", rows, notes)

    def _moderation(self) -> None:
        model, rows = self.model, list[TableRow]()
        if model.moderator is None:
            return
        for pair in range(len(model.paths.pairs)):
            own = [key for key in self.found if key.pair == pair]
            for w, value in enumerate(model.moderators[1:], 1):
                rows.append(Heading(f"{self._comparison(pair)}; {value.label} minus {model.moderators[0].label}"))
                for key in own:
                    if key.name.endswith("_difference") and key.moderator == w:
                        name = key.name.removesuffix("_difference")
                        rows.append(self._row(f"Difference in the {name} effect{self._through(key)}", key))
            if indices := [key for key in own if key.name == "moderation_index"]:
                rows.append(Heading(f"{self._comparison(pair)}; per unit of {self.words.phrase(model.moderator)}"))
                rows += [self._row(f"Index of moderated mediation{self._through(key)}", key) for key in indices]
        self._table("moderation", f"Moderation of the effects by {self.words.phrase(model.moderator)}", rows, [])

    def _ends(self, key: Quantity) -> tuple[int, int]:
        """Of a path, where the exposure is 0, the mediators follow, and the outcome is last."""
        stops = [0] * (key.pair is not None) + [j + 1 for j in key.route] + [len(self.mediators) + 1]
        return stops[0], stops[1]

    def _scales(self) -> list[str]:
        return [
            f"Paths into {self.words.phrase(response.expr)} are log {'odds' if family == 'logistic' else 'rate'} ratios."
            for response in self.model.responses
            if (family := response.candidates[0].family) != "gaussian"
        ]

    def _paths(self) -> None:
        model, rows = self.model, list[TableRow]()
        names = [self.words.label(expr) for expr in (model.exposure, *self.mediators, self.outcome)]
        for w, value in enumerate(model.moderators):
            rows.append(Heading(value.label or "Paths"))
            keys = [key for name in _PATHS for key in self.found if key.name == name and key.moderator == w]
            for key in keys:
                start, end = self._ends(key)
                source = names[start] if key.pair is None or self._per_unit else self._comparison(key.pair)
                rows.append(self._row(f"{_PATHS[key.name]}: {source} → {lower_first(names[end])}", key))
        self._table("paths", "Path coefficients", rows, self._scales(), appendix=True)

    def _models(self) -> None:
        """Each equation as a regression would report it. Those errors ignore clusters, and are then left out."""
        job, model, rows, choices = self.job, self.model, list[TableRow](), list[TableRow]()
        independent = model.paths.units.max() + 1 == len(model.rows)
        for response in model.responses:
            fit, design, at = response.candidates[0], response.design, {"equation": str(response.expr)}
            job.out.put("fit", "", "", at, **fit.statistics)
            rows.append(Heading(f"{self.words.label(response.expr)}: {FAMILIES[fit.family]} regression"))
            for i, (name, column) in enumerate(zip(design.names, design.kept, strict=True)):
                estimate = fit.estimate(i)
                values = estimate.statistics(job.confidence) if estimate else {}
                kept = {key: value for key, value in values.items() if independent or key == "estimate"}
                found = job.out.put("coefficient", name, "", at, **kept)
                cells = [self.fmt.interval(found), self.fmt.p(found["p"])]
                alone = [self.fmt.number(found["estimate"], values.get("se", 1.0))]
                rows.append(
                    Indented([column_label(cast(Any, job), design, column), *(cells if independent else alone)])
                )
            for other in response.candidates if len(response.candidates) > 1 else ():
                found = job.out.put("selection", other.family, "", at, aic=other.aic, chosen=int(other is fit))
                name = FAMILIES[other.family] + " (chosen)" * (other is fit)
                choices.append([self.words.label(response.expr), name[0].upper() + name[1:], fixed(found["aic"], 1)])
        header = ["Term", *([f"Coefficient ({self.fmt.ci})", "p"] if independent else ["Coefficient"])]
        note = (
            "Model-based intervals." if independent else "The rows are clustered, so no model-based interval is given."
        )
        job.out.add(
            Table("equations", "The models of the mediators and the outcome", header, rows, [note], appendix=True),
            Table(
                "selection", "Choice of count model", ["Response", "Model", "AIC"], choices, (), True, text_columns=2
            ),
        )

    def _decide(self, pair: int, moderator: int) -> None:
        if self.job.options.role != "primary":
            return
        found, label = self.found[Quantity("indirect", moderator, pair)], self._heading(pair, moderator)
        estimate, clear = self.fmt.interval(found, inline=True), found["lower"] * found["upper"] > 0
        verdict = f"{'excludes' if clear else 'includes'} zero"
        self.job.out.headlines.append(
            Headline(label, f"Indirect effect {estimate}", self.fmt.p(found["p"]), f"Interval {verdict}")
        )
        reading = "which supports mediation" if clear else "so mediation is not shown"
        self.job.out.add(
            Paragraph(f"{label}: indirect effect {estimate}. The interval {verdict}, {reading}.", "decision")
        )

    def _diagram(self, moderator: int) -> Diagram:
        model, k, serial = self.model, len(self.mediators), self.job.options.serial
        if serial:
            places = [((j + 0.5) / k, 1 - 0.3 * (k > 2 and j in (0, k - 1))) for j in range(k)]
            middle = 0.0
        else:
            below = k // 2
            heights = [i for i in range(k, -1, -1) if i != below]
            places, middle = [(0.5, height / k) for height in heights], below / k
        exprs = (model.exposure, *self.mediators, self.outcome)
        spots = ((0.0, middle), *places, (1.0, middle))
        nodes = [Node(self.words.label(expr), *spot) for expr, spot in zip(exprs, spots, strict=True)]
        texts: dict[tuple[int, int], list[str]] = {}
        several, pairs = len(model.paths.pairs) > 1, range(len(model.paths.pairs))
        for key, found in self.found.items():
            if key.name in _PATHS and key.moderator == moderator:
                number = str(key.pair + 1) if several and key.pair is not None else ""
                value = self.fmt.number(found["estimate"], found["se"]) if serial else self.fmt.interval(found)
                texts.setdefault(self._ends(key), []).append(f"{_PATHS[key.name]}{number} = {value}")
        arrows = [Arrow(*ends, "\n".join(lines)) for ends, lines in texts.items()]
        legend = "; ".join(f"{f'{i + 1}: ' * several}{self._comparison(i)}" for i in pairs)
        note = " ".join([f"{legend}. Path coefficients{f' with {self.fmt.ci}s' * (not serial)}.", *self._scales()])
        title = ": ".join(filter(None, ("Path diagram", model.moderators[moderator].label)))
        height = 0.8 + (2 if serial else k) * (0.8 + 0.17 * len(pairs))
        return Diagram(
            f"paths-{moderator + 1}" if model.moderator else "paths", title, nodes, arrows, height, note=note
        )
