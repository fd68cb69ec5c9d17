"""`method: bayesian`: mixed models of one outcome or of several jointly, by Markov chain Monte Carlo."""

from trialrun.methods.bayesian import components, decision, effects, sentences
from trialrun.methods.bayesian.model import BayesianJob, build_model
from trialrun.methods.bayesian.posterior import sample
from trialrun.methods.rows import report_rows


def check_data(job: BayesianJob) -> None:
    decision.signs(job)
    build_model(job)


def run(job: BayesianJob) -> None:
    model = build_model(job)
    for warning in model.warnings:
        job.out.warn(warning)
    posterior = sample(job, model)
    job.out.methods(sentences.methods(job, model, posterior))
    report_rows(job, model.rows)
    sentences.add_partial_rows(job, model)
    coefficients = effects.write_coefficients(job, model, posterior)
    effects.add_effects(job, model, coefficients)
    decision.decide(job, model, posterior, coefficients)
    effects.add_contrasts(job, model, posterior)
    components.add_convergence(job, model, posterior)
    components.add_variances(job, model, posterior)
    components.add_fit(job, model, posterior)
    components.add_correlations(job, model, posterior)
    if job.options.diagnostics:
        effects.add_coefficient_table(job, model, coefficients)
        components.add_traces(job, model, posterior)
