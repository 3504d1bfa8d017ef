# An estimator to start from: a straight line through catch rate against effort.
#
# `stock` is a data frame of year, catch, effort and index, with NA for a gap.
# Return a named list of any of the quantities that `simstudy list` names.
estimate <- function(stock) {
  line <- coef(lm(index ~ effort, data = stock))
  if (is.na(line[[2]]) || line[[2]] >= 0) {
    return(list(status = "implausible", message = "the index does not fall as effort rises"))
  }
  e_msy <- -line[[1]] / (2 * line[[2]])
  list(msy = e_msy * line[[1]] / 2, e_msy = e_msy)
}
