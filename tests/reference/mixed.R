# Freezes R's answers for the mixed-model tests in mixed.json, with the data simulated here.
# From the repository's root:  Rscript tests/reference/mixed.R
suppressMessages({library(nlme); library(MASS); library(glmmTMB)})
here <- function(name) file.path("tests/reference", name)
shipped <- function(name) read.csv(pipe(sprintf(
  ".venv/bin/python -c 'import degkit; print(degkit.datasets.load_%s().frame.to_csv())'", name)))
keep <- function(frame, name) {
  frame$y <- signif(frame$y, 6)
  write.csv(frame, here(paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
  frame
}
set.seed(1)

# Unbalanced, with a text and a numeric covariate.
units <- data.frame(unit = 1:36, maker = gl(3, 1, 36, c("a", "b", "c")), load = round(runif(36, 10, 40), 1))
b <- mvrnorm(36, c(0, 0), matrix(c(0.04, 0.012, 0.012, 0.01), 2))
decay <- do.call(rbind, lapply(1:36, function(i) {
  t <- sort(sample(1:20, sample(1:9, 1)))
  level <- 2 + 0.3 * (units$maker[i] == "b") + b[i, 1]
  y <- level * exp(-exp(-3.5 + 0.02 * units$load[i] + b[i, 2]) * t) + rnorm(length(t), 0, 0.03)
  data.frame(units[i, ], t, y, row.names = NULL)
}))
decay <- keep(decay, "simulated_decay")

# Two levels: six wheels in each of twelve locomotives.
nested <- expand.grid(t = 1:6, wheel = 1:72)
nested$loco <- (nested$wheel - 1) %/% 6 + 1
nested$side <- nested$wheel %% 2
rate <- exp(0.2 * nested$side + rnorm(12, 0, 0.4)[nested$loco] + rnorm(72, 0, 0.25)[nested$wheel])
start <- 1 + rnorm(12, 0, 0.5)[nested$loco] + rnorm(72, 0, 0.4)[nested$wheel]
nested$y <- start + rate * nested$t + rnorm(nrow(nested), 0, 0.3)
nested <- keep(nested, "simulated_nested")

# Noisy enough that PQL, Laplace and the exact likelihood part.
noisy <- expand.grid(t = 1:8, unit = 1:30)
mean <- exp(0.5 + rnorm(30, 0, 0.5)[noisy$unit] + (0.1 + rnorm(30, 0, 0.1)[noisy$unit]) * noisy$t)
noisy$y <- rgamma(nrow(noisy), 6, 6 / mean)
noisy <- keep(noisy, "simulated_gamma")

described <- function(fit) list(
  beta = unname(fixef(fit)), se = unname(sqrt(diag(vcov(fit)))), sigma = fit$sigma,
  loglik = as.numeric(fit$logLik),
  cov = unname(lapply(rev(as.matrix(fit$modelStruct$reStruct)), function(m) unname(m * fit$sigma^2))),
  fitted = unname(head(fitted(fit), 20)))
wheels <- shipped("wheels"); cracks <- shipped("cracks"); rims <- shipped("rims")
answers <- list(versions = sapply(c("base", "nlme", "MASS", "glmmTMB"),
                                  function(p) paste(p, packageVersion(p))))
for (method in c("ML", "REML")) {
  fits <- list(
    wheels = nlme(wear_mm ~ s + exp(r) * km, wheels, list(s ~ 1, r ~ side * axle), r ~ 1 | wheel,
                  start = c(1, -9, 0, 0, 0), method = method),
    cracks = nlme(length_in ~ s * (1 - r * m * megacycles)^(-1 / m), cracks, s + r + m ~ 1,
                  r + m ~ 1 | specimen, start = c(0.9, 3, 1.5), method = method),
    decay = nlme(y ~ s * exp(-exp(r) * t), decay, list(s ~ maker, r ~ load), s + r ~ 1 | unit,
                 start = c(2, 0, 0, -3.5, 0.02), method = method),
    nested = nlme(y ~ s + exp(r) * t, nested, list(s ~ 1, r ~ side), r ~ 1 | loco / wheel,
                  start = c(1, 0, 0), method = method),
    nested_correlated = nlme(y ~ s + exp(r) * t, nested, list(s ~ 1, r ~ side),
                             s + r ~ 1 | loco / wheel, start = c(1, 0, 0), method = method))
  answers[paste(names(fits), tolower(method))] <- lapply(fits, described)
}

# nlme() does not maximise the restricted likelihood, so strict REML is checked against lme().
answers[["lme one level"]] <- described(lme(y ~ maker + t, decay, ~ t | unit))
answers[["lme two levels"]] <- described(lme(y ~ t + t:side, nested, ~ t | loco / wheel))

pql <- function(...) described(glmmPQL(..., verbose = FALSE, niter = 50))
answers[["rims pql"]] <- pql(wear_mm ~ month, ~ month | wheel, inverse.gaussian("log"), rims)
answers[["rims pql identity"]] <- pql(wear_mm ~ month, ~ 1 | wheel, Gamma("identity"), rims)
answers[["rims pql inverse"]] <- pql(wear_mm ~ month, ~ 0 + month | wheel, Gamma("inverse"), rims)
answers[["gamma pql"]] <- pql(y ~ t, ~ t | unit, Gamma("log"), noisy)

laplace <- function(formula, data) {
  fit <- glmmTMB(formula, data, family = Gamma("log"))
  covariance <- VarCorr(fit)$cond[[1]]
  list(beta = unname(fixef(fit)$cond), se = unname(sqrt(diag(vcov(fit)$cond))), sigma = sigma(fit),
       loglik = as.numeric(logLik(fit)), cov = list(matrix(covariance, nrow(covariance))))
}
answers[["rims laplace"]] <- laplace(wear_mm ~ month + (month | wheel), rims)
answers[["gamma laplace"]] <- laplace(y ~ t + (t | unit), noisy)
jsonlite::write_json(answers, here("mixed.json"), digits = 10, auto_unbox = TRUE, pretty = TRUE)
