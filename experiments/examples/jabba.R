# JABBA (Winker, Carvalho & Kapur 2018) as an estimator. See docs/plug-ins.md.
library(JABBA)
pdf(NULL) # JABBA plots its priors, and would leave a file behind

# Other settings, such as r.prior, go to build_jabba.
estimate <- function(stock, model.type = "Schaefer", iterations = 30000, ...) {
  stock <- stock[!is.na(stock$catch), ]
  input <- build_jabba(
    catch = stock[c("year", "catch")], cpue = stock[c("year", "index")],
    model.type = model.type, verbose = FALSE, ...
  )
  fit <- fit_jabba(
    input, ni = iterations, nb = iterations %/% 6, nc = 2, seed = sample.int(1e9, 1),
    do.ppc = FALSE, save.trj = FALSE, save.all = TRUE, verbose = FALSE
  )
  draws <- fit$posteriors
  limits <- quantile(draws$MSY, c(0.025, 0.975))
  list(
    msy = median(draws$MSY), msy_lower = limits[[1]], msy_upper = limits[[2]],
    e_msy = median(draws$Hmsy / draws$q),
    f_msy = median(draws$Hmsy),
    b_msy = median(draws$SBmsy),
    K = median(draws$K),
    depletion = median(draws$P[, nrow(stock)])
  )
}
