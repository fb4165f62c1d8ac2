# Usage: Rscript losses.R SETS.csv OUT.csv STEP AMOUNT...
# Writes one row of P(S <= amount) per parameter set, and prints the best seconds per set of two warm passes.
suppressPackageStartupMessages(library(actuar))
args <- commandArgs(trailingOnly = TRUE)
sets <- read.csv(args[1])
step <- as.numeric(args[3])
amounts <- as.numeric(args[-(1:3)])

# The recursion stops at the largest amount. On a lattice that keeps the mean, its distribution holds half a step on.
solve_set <- function(meanlog, sdlog) {
  points <- ceiling(max(amounts) / step) + 2
  claims <- discretize(
    plnorm(x, meanlog, sdlog), from = 0, to = (points + 1) * step, step = step,
    method = "unbiased", lev = levlnorm(x, meanlog, sdlog)
  )
  total <- suppressWarnings(aggregateDist(
    "recursive", model.freq = "poisson", model.sev = claims, lambda = 100, x.scale = step, maxit = points, tol = 1e-14
  ))
  lattice <- knots(total)
  approx(lattice + step / 2, total(lattice), amounts, rule = 2)$y
}
solve_all <- function() t(mapply(solve_set, sets$meanlog, sets$sdlog))

write.table(format(solve_all(), digits = 17), args[2], sep = ",", row.names = FALSE, col.names = FALSE, quote = FALSE)
cat(min(replicate(2, system.time(solve_all())[["elapsed"]])) / nrow(sets), "\n")
