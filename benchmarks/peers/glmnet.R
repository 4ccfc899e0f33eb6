# Times cv.glmnet's lasso. Arguments: X, y and the folds as raw float64 files, the number of samples, the family.
# Prints seconds.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
values <- function(path) readBin(path, "double", file.size(path) / 8)
x <- matrix(values(arguments[1]), as.integer(arguments[4]), byrow = TRUE)
x <- apply(x, 2, function(entry) replace(entry, is.na(entry), mean(c(entry[!is.na(entry)], if (all(is.na(entry))) 0))))
y <- values(arguments[2])
folds <- values(arguments[3]) + 1
cat(system.time(suppressWarnings(cv.glmnet(x, y, family = arguments[5], foldid = folds)))[["elapsed"]], "\n")
