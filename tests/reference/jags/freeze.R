# Long JAGS runs on the reconstructed locomotive, with its 12 censored records.
# From this folder: Rscript freeze.R. lives.csv holds the columns of
# dk.projected_failures(dk.datasets.load_locomotive(), censor_below=20).frame that it needs.
source("run.R")

lives <- read.csv("lives.csv")
files <- c(
  exponential = "exponential_paper.jags", weibull = "weibull_centred.jags",
  lognormal = "lognormal_paper.jags"
)
rows <- lapply(names(files), function(distribution) {
  samples <- run_jags(files[[distribution]], lives, draws = 100000, burn_in = 5000)
  pooled <- as.matrix(samples)
  data.frame(
    distribution, parameter = colnames(pooled), mean = colMeans(pooled),
    sd = apply(pooled, 2, sd), q05 = apply(pooled, 2, quantile, 0.05),
    q95 = apply(pooled, 2, quantile, 0.95), ess = round(effectiveSize(samples))
  )
})
write.csv(format(do.call(rbind, rows), digits = 6, trim = TRUE), "posteriors.csv",
  row.names = FALSE, quote = FALSE
)
