# Writes expected-ncvreg.json: SCAD and MCP as ncvreg 3.16 fits them, and the deviance of a multinomial GLM whose classes nearly separate.
# It takes X and the outcomes from the other JSON files. Run it in this folder: Rscript expected-ncvreg.R
suppressMessages({ library(ncvreg); library(nnet); library(survival) })
given <- c(jsonlite::fromJSON("expected-r.json"), jsonlite::fromJSON("expected-families.json"))
x <- matrix(given$x, length(given$z), byrow = TRUE)
out <- list()

# ncvreg standardizes X itself, so both sides are given it standardized.
standard <- std(x)
path <- exp(seq(log(1), log(0.07), length.out = 40))
for (penalty in c("SCAD", "MCP")) {
  for (family in c("gaussian", "binomial", "poisson")) {
    fit <- ncvreg(standard, given[[paste("y", family)]], family, penalty, lambda = path, eps = 1e-12, max.iter = 1e6)
    out[[paste("ncvreg", tolower(penalty), family)]] <- fit$beta[-1, 40]
  }
  fit <- ncvsurv(standard, Surv(given$time, given$event), penalty, lambda = path, eps = 1e-12, max.iter = 1e6)
  out[[paste("ncvreg", tolower(penalty), "cox")]] <- fit$beta[, 40]
}

# Four classes along one entry, of which neighbours overlap a little. The far classes' probabilities are below 1e-10.
band <- findInterval(x[, 1] + 0.25 * sin(7 * seq_len(nrow(x))), c(-0.7, 0, 0.7))
fit <- multinom(factor(band) ~ x[, 1:2], reltol = 1e-16, maxit = 1e4, trace = FALSE)
stopifnot(fit$convergence == 0, min(fitted(fit)) < 1e-10)
out[["y bands"]] <- band
out[["multinom bands"]] <- deviance(fit) / nrow(x)
jsonlite::write_json(lapply(out, as.numeric), "expected-ncvreg.json", digits = 12)
