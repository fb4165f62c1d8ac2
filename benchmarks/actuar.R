# Usage: Rscript actuar.R LAW SETS.csv OUT.csv [STEP]
# Writes one row of ruin probabilities per parameter set, and prints the best seconds per set of three warm passes.
suppressPackageStartupMessages(library(actuar))
args <- commandArgs(trailingOnly = TRUE)
law <- args[1]
sets <- read.csv(args[2])
step <- as.numeric(args[4])
capitals <- seq(0, 50, length.out = 64)

erlang <- function(first, second, loading) {
  ruin(
    claims = "Erlang", par.claims = list(shape = first, rate = second),
    wait = "exponential", par.wait = list(rate = 1), premium.rate = (1 + loading) * first / second
  )(capitals)
}

# The maximal loss is a geometric sum of ladder heights. Rounded to a lattice, its distribution holds half a step on.
ladder <- function(limited_mean, mean, loading) {
  points <- ceiling(50 / step) + 2
  heights <- diff(c(0, limited_mean((seq_len(points + 1) - 0.5) * step) / mean))
  total <- suppressWarnings(aggregateDist(
    "recursive", model.freq = "geometric", model.sev = heights, prob = loading / (1 + loading),
    x.scale = step, maxit = points, tol = 1e-14
  ))
  lattice <- knots(total)
  approx(c(0, lattice + step / 2), c(1 / (1 + loading), 1 - total(lattice)), capitals, rule = 2)$y
}

solve_set <- switch(law,
  erlang = erlang,
  lognormal = function(a, b, loading) ladder(function(x) levlnorm(x, a, b), mlnorm(1, a, b), loading),
  lomax = function(a, b, loading) ladder(function(x) levpareto(x, a, b), mpareto(1, a, b), loading)
)
solve_all <- function() t(mapply(solve_set, sets$first, sets$second, sets$loading))

write.table(format(solve_all(), digits = 17), args[3], sep = ",", row.names = FALSE, col.names = FALSE, quote = FALSE)
cat(min(replicate(3, system.time(solve_all())[["elapsed"]])) / nrow(sets), "\n")
