"""Sample sizes from R's noncentral distributions."""

from trialrun.export.rtext import literal
from trialrun.export.writer import Writer
from trialrun.spec.options.sample_size import SampleSizeOptions


def sample_size(w: Writer) -> None:
    options: SampleSizeOptions = w.options(*SampleSizeOptions.model_fields)
    sides = 2 if options.alternative == "two-sided" else 1
    w.add(f"block <- {literal(options.block)}; alpha <- {w.alpha}; power <- {options.power}")
    if options.test == "log_rank":
        spread = "(1 + k * hr) / (1 - hr)" if options.approximation == "freedman" else "(1 + k) / log(hr)"
        w.add(f"hr <- {options.hazard_ratio}; k <- block[2] / block[1]")
        w.add(
            f"events <- ((qnorm(1 - alpha / {sides}) + qnorm(power)) * {spread})^2 / k",
            'put("size", "", c(events = ceiling(events)))',
        )
        if options.blinded:
            w.rows([options.blinded.outcome])
            w.add(
                "seen <- colSums(as.matrix(m[[1]]), na.rm = TRUE)",
                f'risk <- pexp({options.blinded.time}, seen[["status"]] / seen[["time"]])',
            )
        elif options.control_risk:
            w.add(f"risk <- weighted.mean(1 - (1 - {options.control_risk})^c(1, hr), block)")
        elif options.pooled_risk:
            w.add(f"risk <- {options.pooled_risk}")
        else:
            return
        w.add("blocks <- ceiling(events / risk / sum(block))")
    else:
        w.use(packages="pwr")
        means = options.means or (0.0, options.difference or 0.0)
        if options.test == "t":
            w.add(f"effect <- {literal(options.d) if options.d else f'diff({literal(means)}) / {options.sd}'}")
            side = "two.sided" if sides == 2 else "greater"
            w.add(f'reached <- function(n) pwr.t2n.test(n[1], n[2], abs(effect), alpha, alternative = "{side}")$power')
        else:
            spread = f'sqrt(cov.wt(cbind({literal(means)}), block / sum(block), method = "ML")$cov[1]) / {options.sd}'
            w.add(
                f"effect <- {options.f or spread}",
                "reached <- function(n) pwr.anova.test(length(n), mean(n), effect, alpha)$power",
            )
        w.add(
            "blocks <- 2",
            "while (reached(blocks * block) < power) blocks <- blocks + 1",
            'put("size", "", c(power = reached(blocks * block)))',
        )
    w.add(
        f'put("size", "", c(total = blocks * sum(block), to_enrol = ceiling(round(blocks / (1 - {options.dropout}), 9)) * sum(block)))'
    )
