#' Tests of joint models
#'
#' For one fit it gives the Wald test of each term that has several coefficients. Several fits of
#' [jointfit()] to the same data are run again in one job, and each gets the likelihood ratio test
#' against the one before it, if the program finds them nested. To test whether a marker adds to
#' another, put it in both models, with the link `"none"` in one.
#'
#' @param object,... The fits.
#' @return A data frame of the class `anova`.
#' @importFrom stats anova
#' @export
anova.jointfit <- function(object, ...) {
  if (any(nzchar(names(list(...))))) {
    refuse("anova() takes fits alone, and no named arguments.")
  }
  if (...length() == 0) {
    return(wald_tests(object))
  }
  labels <- vapply(as.list(substitute(list(object, ...)))[-1], deparse1, "")
  fits <- list(object, ...)
  ids <- paste0("m", seq_along(fits))
  run <- suppressMessages(jointfit_run(joined_job(fits, ids), formats = "none"))
  tests <- run$tests[run$tests$test == "likelihood-ratio", ]
  pair <- function(a, b) paste(pmin(a, b), pmax(a, b))
  tests <- tests[match(pair(ids, c("", ids[-length(ids)])), pair(tests$fit, tests$against)), ]
  heading <- "Likelihood ratio tests of joint models, each against the one before it"
  if (anyNA(tests$p[-1])) {
    heading <- c(heading, "Models that are not nested, or differ in random effects, have no test.")
  }
  table <- cbind(run$fits[c("aic", "bic", "loglik")], tests[c("statistic", "df", "p")])
  anova_table(table, labels, c("AIC", "BIC", "logLik", "Chisq", "Df", "Pr(>Chisq)"), heading)
}

wald_tests <- function(fit) {
  tests <- fit$run$tests
  tests <- tests[tests$fit == fit$id & tests$test != "likelihood-ratio", ]
  tests$cause <- cause_names(fit$run, tests$cause)
  tests$part <- ifelse(is.na(tests$part), tests$test, tests$part)
  titles <- c("Chisq", "Df", "Pr(>Chisq)")
  heading <- "Wald tests of the terms with several coefficients. summary() has the others."
  anova_table(tests[c("statistic", "df", "p")], parameter_names(tests), titles, heading)
}

anova_table <- function(table, rows, columns, heading) {
  dimnames(table) <- list(make.unique(rows), columns)
  structure(table, heading = c(heading, ""), class = c("anova", "data.frame"))
}

# A Cox or a probit likelihood compares only with its like.
require_one_likelihood <- function(fits) {
  sizes <- unique(lapply(fits, function(fit) fit$statistics[c("subjects", "measurements")]))
  if (length(sizes) > 1) {
    refuse("The fits differ in their subjects or measurements. Fit them to the same rows.")
  }
  kinds <- unique(lapply(fits, function(fit) {
    model <- fit$job$model[[1]]
    switch(model$baseline, cox = c("cox", model$strata), probit = model$knots, "density")
  }))
  if (length(kinds) > 1) {
    refuse("The likelihoods of these baselines cannot be compared. Use the same baseline.")
  }
}

# One job with the model of each fit.
joined_job <- function(fits, ids) {
  jobs <- lapply(fits, function(fit) if (inherits(fit, "jointfit")) fit[["job"]])
  if (any(vapply(jobs, is.null, NA))) {
    refuse("anova() compares fits that jointfit() made. Those of a run have its table tests.")
  }
  data <- unique(lapply(jobs, function(job) {
    job$survival$covariates <- NULL
    job[c("survival", "longitudinal")]
  }))
  markers <- unique(do.call(c, lapply(jobs, function(job) job$marker)))
  if (length(data) > 1 || anyDuplicated(lapply(markers, function(marker) marker$name))) {
    refuse("The fits differ in their data, their Surv() or a marker's response, so have no test.")
  }
  require_one_likelihood(fits)
  model <- function(job, id) {
    first_of_each(c(list(name = id, bootstrap = 0, null_replicates = 0), job$model[[1]]))
  }
  accept <- unique(unlist(lapply(jobs, function(job) job[["accept"]])))
  models <- unname(Map(model, jobs, ids))
  c(data[[1]], list(accept = accept, subjects = "own", marker = markers, model = models))
}
