# Times one whole fit by the authors' script on the given data.
# Arguments: the script, X and y as raw float64 files, the number of samples. Prints seconds and iterations.
suppressMessages(library(rTensor))
arguments <- commandArgs(trailingOnly = TRUE)

# Take the script's assignments up to its function `our`, and leave out its calls, which write files.
for (statement in parse(arguments[1])) {
  if (as.character(statement[[1]]) %in% c("=", "<-", "for")) eval(statement, globalenv())
  if (exists("our")) break
}
if (!is.numeric(stop)) stop <- 0.01
if (!exists("beta_0_eval")) beta_0_eval <- rep(0, 64)

n <- as.integer(arguments[4])
x <- matrix(readBin(arguments[2], "double", n * 64), n, byrow = TRUE)
y <- matrix(readBin(arguments[3], "double", n))

# Each iteration calls logLik once.
iterations <- 0
logLik <- function(fit) { iterations <<- iterations + 1; stats::logLik(fit) }
sink(nullfile())
set.seed(1)
seconds <- system.time(suppressWarnings(our(x, y, data.frame(x, y))))[["elapsed"]]
sink()
cat(seconds, iterations, "\n")
