# Writes expected-families.json: what nnet, survival, glm and glmnet make of classes, censored times and gamma responses.
# It takes X, the covariate, the weights and the offset from expected-r.json. Run it in this folder: Rscript expected-families.R
suppressMessages({ library(nnet); library(survival); library(glmnet) })
given <- jsonlite::fromJSON("expected-r.json")
n <- length(given$z)
x <- matrix(given$x, n, byrow = TRUE)
wide <- matrix(given$wide, n, byrow = TRUE)
z <- given$z
w <- given$w
o <- given$o
set.seed(2)
eta <- drop(x %*% c(0.6, -0.5, 0, 0.3, 0, 0.2)) + 0.3 * z
class <- apply(exp(cbind(0, eta, x[, 3] - 0.5)), 1, function(p) sample(0:2, 1, prob = p))
time <- round(rexp(n, exp(eta)), 5)
tied <- ceiling(4 * time)
event <- rbinom(n, 1, 0.75)
cost <- round(rgamma(n, 3, 3 / exp(eta)), 4)
out <- list("y multinomial" = class, time = time, "tied time" = tied, event = event, "y gamma" = cost)

out$multinom <- t(fitted(multinom(factor(class) ~ x + z, weights = w, reltol = 1e-16, maxit = 5000, trace = FALSE)))
fit <- glm(cost ~ x + z + offset(o), Gamma("log"), weights = w, control = glm.control(epsilon = 1e-15, maxit = 500))
out[["glm gamma"]] <- c(coef(fit), deviance(fit))
fit <- coxph(Surv(tied, event) ~ x + z, weights = w, ties = "efron", control = coxph.control(eps = 1e-11, toler.chol = 1e-13))
out$coxph <- coef(fit)
out$concordance <- concordance(fit)$concordance
out$survfit <- summary(survfit(fit, newdata = list(x = x[1:3, ], z = z[1:3]), se.fit = FALSE), times = c(0.5, 1, 2.5, 7))$surv
out[["coxph offset"]] <- coef(coxph(Surv(tied, event) ~ x + offset(o)))

glmnet.control(epsnr = 1e-14, mxitnr = 200)
for (alpha in c(1, 0.5, 0)) {
  net <- function(x, y, family, lambda = 0.05) {
    coef(glmnet(x, y, family = family, alpha = alpha, lambda = lambda, weights = w, standardize = FALSE, thresh = 1e-20, maxit = 1e7))
  }
  # A row for each entry and a column for each class, centred over the classes.
  classes <- function(...) { b <- sapply(net(...), as.numeric)[-1, ]; b - rowMeans(b) }
  out[[paste("glmnet multinomial", alpha)]] <- classes(x, factor(class), "multinomial")
  out[[paste("glmnet wide multinomial", alpha)]] <- classes(wide, factor(class), "multinomial", 0.08)
  out[[paste("glmnet cox", alpha)]] <- as.numeric(net(x, Surv(time, event), "cox"))
  out[[paste("glmnet gamma", alpha)]] <- as.numeric(net(x, cost, Gamma("log")))[-1]
}

# Strata and late entry, with ties and weights.
stratum <- rep(c(7, 2, 4), length.out = n)
entry <- floor(tied * rep(c(0, 0.3, 0.6, 0.9), length.out = n))
out[c("stratum", "entry")] <- list(stratum, entry)
for (kind in c("strata", "entry", "strata entry")) {
  from <- if (kind == "strata") rep(-1, n) else entry
  site <- if (kind == "entry") rep(1, n) else stratum
  frame <- data.frame(x, z, site)
  terms <- paste(c(names(frame)[1:7], if (kind != "entry") "strata(site)"), collapse = " + ")
  fit <- coxph(as.formula(paste("Surv(from, tied, event) ~", terms)), frame, weights = w, control = coxph.control(eps = 1e-12, toler.chol = 1e-13))
  out[[paste("coxph", kind)]] <- coef(fit)
  risk <- drop(cbind(x, z) %*% coef(fit))
  out[[paste("concordance", kind)]] <- concordance(Surv(from, tied, event) ~ risk + strata(site), weights = w, reverse = TRUE)$concordance
  out[[paste("survfit", kind)]] <- unlist(lapply(1:3, function(i) {
    summary(survfit(fit, newdata = frame[i, ]), times = c(1, 3, 6), extend = TRUE)$surv
  }))
}

writeLines(c("{", paste0(sprintf('"%s": [%s]', names(out), sapply(out, function(v) paste(signif(v, 12), collapse = ","))), collapse = ",\n"), "}"), "expected-families.json")
