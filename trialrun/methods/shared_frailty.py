"""`method: shared_frailty`: is dropout informative for a time to event, and would it change the hazard ratio?"""

from dataclasses import replace

import numpy as np

from trialrun.errors import AnalysisError, some
from trialrun.exhibits.blocks import Paragraph, Table
from trialrun.exhibits.figures import Band, Chart, Line, Mark, Panel, Rule
from trialrun.exhibits.numbers import count, fixed, level_percent
from trialrun.exhibits.output import Statistics
from trialrun.methods.follow_up import had_event, without_events
from trialrun.methods.job import Job
from trialrun.methods.regression import Evidence, Fitted, Frame, Model, analyse, build_frame
from trialrun.methods.regression.contrasts import combination, settings
from trialrun.methods.regression.design import Design
from trialrun.methods.regression.frame import column_label
from trialrun.plan.words import joined, lower_first
from trialrun.spec.options.shared_frailty import SharedFrailtyOptions
from trialrun.stats.inference import Inference, JointTest, t_quantile
from trialrun.stats.survival.frailty import WIDEST, Effects, FrailtyFit, Joint, Process, fit_frailty

FrailtyJob = Job[SharedFrailtyOptions]
_FEW_DROPOUTS = 20


def check_data(job: FrailtyJob) -> None:
    _check_order(job, build_frame(job))


def _check_order(job: FrailtyJob, frame: Frame) -> None:
    dropout = frame.extras["dropout"]
    if (late := had_event(dropout) & (frame.y > dropout.values + 1e-9)).any():
        who = some(job.data.who(frame.rows.grain, frame.rows.index[late]))
        raise job.invalid(
            "dropout",
            f"participants {who} are followed for the event after they dropped out",
            "correct the dates, or censor the event at dropout",
        )


def run(job: FrailtyJob) -> None:
    evidence = analyse(job, fit)
    result: FrailtyFit = evidence.model.detail
    _add_dependence(job, result)
    _add_dropout(job, evidence, result)
    if not job.analysis.subgroup:
        _add_sensitivity(job, evidence, result)


def fit(job: FrailtyJob, frame: Frame) -> Model:
    _check_order(job, frame)
    options, dropout, side = job.options, frame.extras["dropout"], frame.sides["dropout"]
    event, left = had_event(frame.response), had_event(dropout)
    if not (event.any() and left.any()):
        raise AnalysisError(
            f"nobody analysed {'dropped out' if event.any() else 'had the event'}, so there is no dependence to estimate"
        )
    processes = (
        Process(frame.x[:, 1:], frame.y, event, options.pieces),
        Process(side.x[:, 1:], dropout.values, left, options.pieces),
    )
    result = fit_frailty(*processes, job.confidence, options.dependence)
    best, warnings = result.best, []
    if len(best.event.unbounded):
        warnings.append(without_events(job, frame.design, event))
    if len(best.dropout.unbounded):
        warnings.append(without_events(job, side, left, "dropout"))
    if options.dependence is None and not (event & (dropout.values > frame.y)).any():
        warnings.append(
            "Nobody is followed for dropout after the event, so the estimated dependence rests on the form of the model alone. Read the hazard ratio across the assumed values instead."
        )
    elif options.dependence is None and left.sum() < _FEW_DROPOUTS:
        warnings.append(f"With {left.sum()} dropouts the test of independent censoring has little power.")
    terms = joined([lower_first(job.words.term(term)) for term in side.terms if term]) or "none"
    errors = (
        f"A normal random effect per participant acts on the log hazards of the event and of dropout ({job.words.phrase(options.extras()['dropout'])}; "
        f"terms: {terms}), whose baselines are constant in {processes[0].pieces} and {processes[1].pieces} pieces. "
        "Hazard ratios are conditional on that effect, with Wald intervals."
    )
    statistics = {
        "events": event.sum(),
        "dropouts": left.sum(),
        "loglik": best.loglik,
        "aic": 2 * (result.parameters - best.loglik),
    }
    statistics |= {"pieces": processes[0].pieces, "dropout_pieces": processes[1].pieces}
    return replace(_model(best.event), errors=errors, statistics=statistics, warnings=warnings, detail=result)


def _model(effects: Effects) -> Model:
    width = len(effects.coefficients) + 1
    return Model(
        "a shared-frailty model fitted by maximum likelihood",
        Inference.embedded(effects.coefficients, effects.covariance, np.arange(1, width), width),
        effect="Hazard ratio",
        ratio=True,
        means=False,
        unbounded=np.pad(effects.unbounded, ((0, 0), (1, 0))),
    )


def _add_dependence(job: FrailtyJob, result: FrailtyFit) -> None:
    fmt, (lower, upper) = job.fmt, result.limits
    found = job.out.put("dependence", estimate=result.best.dependence, lower=lower, upper=upper, searched=WIDEST)
    meaning = "Its size is the SD of the shared effect on the log hazards; it is positive if those prone to the event leave sooner."
    if job.options.dependence is not None:
        job.out.add(Paragraph(f"The dependence is held at {fixed(found['estimate'], 2)}. {meaning}", "numbers"))
        return
    chi2 = max(2 * (result.best.loglik - result.independent.loglik), 0.0)
    test = job.out.put("check", "dropout", "independent_censoring", **JointTest(chi2, 1).statistics())
    low = fixed(lower, 2) if np.isfinite(lower) else f"below {fixed(-WIDEST, 0)}"
    high = fixed(upper, 2) if np.isfinite(upper) else f"above {fixed(WIDEST, 0)}"
    verdict = "is rejected" if test["p"] < job.alpha else "is not rejected, which does not prove it,"
    text = (
        f"The dependence between the event and dropout is {fixed(found['estimate'], 2)} ({fmt.ci} {low} to {high}, by profile likelihood). {meaning} "
        f"Independent censoring {verdict} at the {level_percent(job.alpha)} level (likelihood ratio {fmt.test(test)}, {fmt.p_equals(test['p'])})."
    )
    job.out.add(Paragraph(text, "decision"))


def _add_dropout(job: FrailtyJob, evidence: Evidence, result: FrailtyFit) -> None:
    design: Design = evidence.frame.sides["dropout"]
    fitted, rows = Evidence([Fitted(replace(evidence.frame, design=design), _model(result.best.dropout))]), []
    for weights, column, name in list(zip(np.eye(len(design.kept)), design.kept, design.names, strict=True))[1:]:
        estimate = fitted.estimate(lambda fit, weights=weights: fit.usable(weights))  # type: ignore[misc]
        found = job.out.put("dropout", name, **(estimate.statistics(job.confidence, ratio=True) if estimate else {}))
        rows.append([column_label(job, design, column), job.fmt.interval(found, ratio=True), job.fmt.p(found["p"])])
    note = f"From the same joint model, with {count(evidence.model.statistics['dropouts'])} dropouts."
    job.out.add(Table("dropout", "Hazard of dropout", ["Term", f"Hazard ratio ({job.fmt.ci})", "p"], rows, [note]))


def _add_sensitivity(job: FrailtyJob, evidence: Evidence, result: FrailtyFit) -> None:
    """The first planned factor's second level against its first, at each assumed dependence."""
    fmt, blocks = job.fmt, job.options.contrast_blocks(job.arm)
    if not blocks:
        return
    levels = [found for found, _ in settings(evidence.frame.design.coder, blocks[0].of, {})]
    at, held = settings(evidence.frame.design.coder, blocks[0].by, blocks[0].at)[0]
    marks: list[Mark] = [Rule(y=1.0)]
    x, columns = [joint.dependence for joint in result.profile], []
    for i, level in enumerate(levels[1:]):
        question = combination([{**held, **levels[0]}, {**held, **level}], np.array([-1.0, 1.0]))
        name, label = (
            " vs ".join(map(word, (level, levels[0]))) for word in (lambda s: ", ".join(s.values()), job.setting)
        )
        found: list[Statistics] = []
        for joint in result.profile:
            estimate = Evidence([Fitted(evidence.frame, _model(joint.event))]).estimate(question)
            values = estimate.statistics(job.confidence, ratio=True) if estimate else {}
            found.append(
                job.out.put("sensitivity", ":".join(level), name, {**at, "dependence": joint.dependence}, **values)
            )
        y, lower, upper = ([one[key] for one in found] for key in ("ratio", "ratio_lower", "ratio_upper"))
        label = ", ".join(filter(None, (label, job.setting(at))))
        marks += [Band(x, lower, upper, group=i), Line(x, y, label=label, group=i)]
        columns.append((label, found))
    deviances = [_deviance(job, result, joint) for joint in result.profile]
    rows = [
        [
            fixed(x[k], 1) + " (independent)" * (x[k] == 0),
            *(fmt.interval(found[k], ratio=True) for _, found in columns),
            fixed(deviances[k], 1),
        ]
        for k in range(len(x))
        if x[k] in (-2, -1, -0.5, 0, 0.5, 1, 2)
    ]
    header = ["Assumed dependence", *(f"{label}\nHazard ratio ({fmt.ci})" for label, _ in columns), "Deviance"]
    note = (
        "Ratios are conditional on the shared effect, so they move away from 1 as it grows in either direction, even if dropout "
        "is alike in the groups. The deviance is twice the log-likelihood lost against the model fitted."
    )
    job.out.add(Table("sensitivity", "Hazard ratio if the dependence were known", header, rows, [note]))
    cut = t_quantile((1 + job.confidence) / 2, np.inf) ** 2
    panels = [
        Panel(marks, "Assumed dependence", f"Hazard ratio ({fmt.ci})", "Effect"),
        Panel([Line(x, deviances, group=None), Rule(y=cut)], "Assumed dependence", "Deviance", "Support from the data"),
    ]
    note = f"Values whose deviance is under the dotted line form the {fmt.ci} of the dependence." * (
        job.options.dependence is None
    )
    job.out.add(Chart("sensitivity", "Sensitivity of the hazard ratio to informative dropout", panels, note=note))


def _deviance(job: FrailtyJob, result: FrailtyFit, joint: Joint) -> float:
    at = {"dependence": joint.dependence}
    return float(job.out.put("profile", "", "", at, deviance=2 * (result.best.loglik - joint.loglik))["deviance"])
