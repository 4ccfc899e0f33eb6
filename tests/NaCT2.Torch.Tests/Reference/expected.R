# Writes expected-r.json: small data sets, and what R's glm, MASS, glmnet and e1071 (libsvm) make of them.
# Run it in this folder: Rscript expected.R
suppressMessages({ library(MASS); library(glmnet); library(e1071) })
set.seed(1)
n <- 80
x <- round(matrix(rnorm(n * 6), n) + 0.5 * rnorm(n), 3)
wide <- round(matrix(rnorm(n * 150), n), 2)
z <- round(rnorm(n), 3)
w <- sample(1:3, n, replace = TRUE)
o <- round(runif(n, -0.5, 0.5), 3)
eta <- 0.4 + drop(x %*% c(0.6, -0.5, 0, 0.3, 0, 0.2)) + 0.3 * z + o
y <- list(gaussian = round(eta + rnorm(n), 3), binomial = rbinom(n, 1, plogis(eta)), poisson = rpois(n, exp(eta)),
          "negative-binomial" = rnegbin(n, exp(eta), 2))
out <- c(list(x = t(x), wide = t(wide), z = z, w = w, o = o), setNames(y, paste0("y ", names(y))))
exact <- glm.control(epsilon = 1e-14, maxit = 200)

for (family in c("gaussian", "binomial", "poisson")) {
  fit <- glm(y[[family]] ~ x + z + offset(o), family = family, weights = w, control = exact)
  out[[paste("glm", family)]] <- c(coef(fit), deviance(fit))
  out[[paste("glm without intercept", family)]] <- coef(glm(y[[family]] ~ x - 1, family = family, control = exact))

  # Given a family object, glmnet does not rescale a Gaussian y, which would change the ridge part.
  for (alpha in c(1, 0.5, 0)) {
    net <- function(x, lambda) as.numeric(coef(glmnet(x, y[[family]], family = get(family)(), alpha = alpha, lambda = lambda, weights = w,
                                                      standardize = FALSE, thresh = 1e-20, maxit = 1e7)))
    glmnet.control(epsnr = 1e-14, mxitnr = 200)
    out[[paste("glmnet", family, alpha)]] <- net(x, 0.05)
    out[[paste("glmnet wide", family, alpha)]] <- net(wide, 0.08)
  }
}

fit <- glm.nb(y[["negative-binomial"]] ~ x + z + offset(o), weights = w, control = glm.control(epsilon = 1e-12, maxit = 200))
out[["glm negative-binomial"]] <- c(coef(fit), deviance(fit))
out[["theta"]] <- fit$theta
out[["glm theta 3"]] <- coef(glm(y[["negative-binomial"]] ~ x, family = negative.binomial(3), control = exact))

fit <- svm(x[1:60, ], factor(y$binomial[1:60]), cost = 2, gamma = 0.2, scale = FALSE, tolerance = 1e-8)
values <- attr(predict(fit, x, decision.values = TRUE), "decision.values")
out[["svm"]] <- drop(values) * if (colnames(values) == "1/0") 1 else -1

writeLines(c("{", paste0(sprintf('"%s": [%s]', names(out), sapply(out, function(v) paste(signif(v, 12), collapse = ","))), collapse = ",\n"), "}"), "expected-r.json")
