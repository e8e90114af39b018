# Runs one of the models in this folder on a table with the columns of lives.csv.
suppressPackageStartupMessages(library(rjags))

run_jags <- function(file, lives, draws, burn_in = 1000, chains = 3, thin = 1) {
  x <- cbind(1, as.matrix(lives[c("bogie", "axle", "side")]))
  centred <- grepl("centred", basename(file))
  spread <- switch(sub("_.*", "", basename(file)), weibull = "shape", lognormal = "precision")
  unit <- if (centred) exp(mean(log(lives$thousand_km))) else 1
  time <- lives$thousand_km / unit
  failed <- lives$failed == 1
  data <- list(
    n = nrow(x), p = ncol(x), life = ifelse(failed, time, NA), limit = time,
    censored = as.numeric(!failed)
  )
  covariates <- x[, -1]
  data <- c(data, if (centred) {
    list(centred = scale(covariates, scale = FALSE), centre = colMeans(covariates), unit = unit)
  } else {
    list(x = x)
  })
  start <- function(chain) {
    values <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = chain)
    if (!all(failed)) values$life <- ifelse(failed, NA, 1.01 * time)
    if (!is.null(spread)) values[[spread]] <- chain
    if (centred) {
      values$level <- 0
    } else {
      sign <- if (identical(spread, "precision")) 1 else -1
      values$b <- c(sign * mean(log(time)) * if (identical(spread, "shape")) chain else 1, 0, 0, 0)
    }
    values
  }
  model <- jags.model(file, data, lapply(seq_len(chains), start), chains, burn_in, quiet = TRUE)
  samples <- coda.samples(model, c("b", spread), draws, thin, progress.bar = "none")
  varnames(samples) <- c("Intercept", "bogie", "axle", "side", spread)
  samples
}
