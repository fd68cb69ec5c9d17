"""`method: mnlfa`: moderated nonlinear factor analysis of one scale."""

from trialrun.exhibits.numbers import level_percent
from trialrun.methods.items import categories_table, report_categories, save_scores, warn_reversed
from trialrun.methods.job import Job
from trialrun.methods.mnlfa import curves, differences, estimates
from trialrun.methods.mnlfa.sample import gather_sample
from trialrun.methods.mnlfa.selection import final_model
from trialrun.methods.rows import report_rows
from trialrun.plan.words import joined
from trialrun.spec.formula import parse_formula
from trialrun.spec.options.mnlfa import MnlfaOptions
from trialrun.stats.irt.moderated import factor_scores


def check_data(job: Job[MnlfaOptions]) -> None:
    gather_sample(job)


def run(job: Job[MnlfaOptions]) -> None:
    job.out.methods(_methods(job))
    sample = gather_sample(job)
    report_rows(job, sample.rows)
    rule = (
        f"A category with under {job.options.collapse_below} people joins the nearest full one below it, or else above."
    )
    job.out.add(categories_table(report_categories(job, sample.items, {}), rule))
    fit = final_model(job, sample)
    warn_reversed(job, sample.items.names, fit.model.at(sample.x.mean(axis=0)).slopes, {})
    estimates.report(job, sample, fit)
    differences.report(job, sample, fit)
    scores = factor_scores(fit, sample.items.y, sample.x)
    save_scores(job, sample.rows.person, scores)
    if job.options.figures:
        job.out.add(*curves.item_figures(job, sample, fit), *curves.score_figures(job, sample, fit, scores))


def _methods(job: Job[MnlfaOptions]) -> str:
    options = job.options
    terms = parse_formula(options.moderators, response=False).terms[1:]
    moderators = joined([" × ".join(map(job.words.phrase, term)) for term in terms])
    text = (
        f"Moderated nonlinear factor analysis (Bauer 2017) of {len(options.items)} items: a graded response model, fitted by"
        f" marginal maximum likelihood to every response given. The trait's mean and log variance are linear in {moderators}."
    )
    if options.selects:
        level = level_percent(options.selection.alpha or job.alpha)
        holm = " after Holm's adjustment" * (options.selection.adjust == "holm")
        text += (
            " So are the intercept and slope of an item with differential item functioning (DIF). Items were tested one at a"
            f" time by likelihood ratio; the one with the largest test was freed, for as long as that was significant at {level}{holm}."
        )
    elif options.free:
        free = joined([job.words.label(name) for name in options.free])
        text += f" So are the intercept and slope of {free}, to allow for differential item functioning (DIF)."
    return text + " Standard errors are from the observed information."
