# SPiCT (Pedersen & Berg 2017) as an estimator. See docs/plug-ins.md.
library(spict)

# `timing` is when in the year the index is taken. `schaefer` fixes the shape, n, at 2.
estimate <- function(stock, timing = 0, schaefer = FALSE) {
  caught <- stock[!is.na(stock$catch), ]
  seen <- stock[!is.na(stock$index), ]
  input <- list(
    timeC = caught$year, obsC = caught$catch, timeI = seen$year + timing, obsI = seen$index
  )
  if (schaefer) input <- c(input, list(ini = list(logn = log(2)), phases = list(logn = -1)))
  fit <- fit.spict(input, verbose = FALSE)
  if (fit$opt$convergence != 0 || !isTRUE(fit$pdHess)) {
    return(list(status = "not_converged", message = "SPiCT found no proper optimum"))
  }

  # The deterministic reference points, since those are what the operating models state.
  value <- function(name) get.par(name, fit, exp = TRUE)
  msy <- value("logMSYd")
  f_msy <- value("logFmsyd")[, "est"]
  biomass <- value("logB")[match(max(caught$year), fit$inp$time), "est"]
  list(
    msy = msy[, "est"], msy_lower = msy[, "ll"], msy_upper = msy[, "ul"],
    e_msy = f_msy / value("logq")[, "est"],
    f_msy = f_msy,
    b_msy = value("logBmsyd")[, "est"],
    K = value("logK")[, "est"],
    depletion = biomass / value("logK")[, "est"]
  )
}
