#' Methods for a joint model
#'
#' Every number is the program's. Limits and p-values use a t law, as in its reports.
#'
#' @param object,x A fit from [jointfit()] or [jointfit_fit()].
#' @param part Any of `"longitudinal"`, `"covariance"`, `"survival"`, `"baseline"` and
#'   `"association"`. By default all.
#' @param parm The names or the places of some coefficients.
#' @param level The program's limits are at 0.95, and no other level is offered.
#' @param digits How many to print.
#' @param type `"subject"` with the subject's random effects, or `"marginal"` without them.
#' @param xlab,ylab The titles of the axes.
#' @param ... For `plot()`, further arguments of it. The others refuse what they would ignore.
#' @return What these generics usually return. `tidy()` gives a data frame with a row for each
#'   coefficient. `nobs()` counts the subjects, as the program's BIC does. `residuals()` and
#'   `fitted()` give a data frame with a row for each measurement, and need a fit with
#'   `job = list(diagnostics = list())`.
#' @export
coef.jointfit <- function(object, part = NULL, ...) {
  refuse_others("coef", ...)
  rows <- object$estimates
  if (!is.null(part)) {
    parts <- c("longitudinal", "covariance", "survival", "baseline", "association")
    rows <- rows[rows$part %in% vapply(part, match.arg, "", parts), ]
  }
  stats::setNames(rows$estimate, rownames(rows))
}

#' @rdname coef.jointfit
#' @importFrom stats vcov
#' @export
vcov.jointfit <- function(object, ...) {
  refuse_others("vcov", ...)
  if (is.null(object$saved$covariance)) {
    refuse("Only each marker's chosen fit and each model keep their covariance matrix.")
  }
  elements <- do.call(c, object$saved$covariance)
  elements[lengths(elements) == 0] <- NA_real_
  names <- rownames(object$estimates)
  matrix(as.double(elements), length(names), dimnames = list(names, names))
}

#' @rdname coef.jointfit
#' @export
confint.jointfit <- function(object, parm, level = 0.95, ...) {
  refuse_others("confint", ...)
  if (!isTRUE(all.equal(level, 0.95))) {
    refuse("jointfit gives limits at the level 0.95. For another, use coef() and vcov().")
  }
  limits <- as.matrix(object$estimates[c("lower", "upper")])
  colnames(limits) <- c("2.5 %", "97.5 %")
  if (missing(parm)) {
    return(limits)
  }
  if (is.character(parm) && !all(parm %in% rownames(limits))) {
    refuse("parm must be among ", toString(rownames(limits)), ".")
  }
  limits[parm, , drop = FALSE]
}

#' @rdname coef.jointfit
#' @export
logLik.jointfit <- function(object, ...) {
  refuse_others("logLik", ...)
  statistics <- object$statistics
  df <- nrow(object$estimates)
  structure(statistics$loglik, df = df, nobs = statistics$subjects, class = "logLik")
}

#' @rdname coef.jointfit
#' @importFrom stats nobs
#' @export
nobs.jointfit <- function(object, ...) {
  refuse_others("nobs", ..., but = "use.fallback")
  object$statistics$subjects
}

#' @rdname coef.jointfit
#' @importFrom stats residuals
#' @export
residuals.jointfit <- function(object, type = c("subject", "marginal"), ...) {
  refuse_others("residuals", ...)
  by_measurement(object, c(residual = match.arg(type)))
}

#' @rdname coef.jointfit
#' @importFrom stats fitted
#' @export
fitted.jointfit <- function(object, type = c("subject", "marginal"), ...) {
  refuse_others("fitted", ...)
  by_measurement(object, c(fitted = paste0("fitted_", match.arg(type))))
}

by_measurement <- function(fit, column) {
  path <- file.path(own_folder(fit$run), "diagnostics", fit$id, "residuals_long.csv")
  if (!file.exists(path)) {
    refuse("The fit has no residuals. Fit it with job = list(diagnostics = list()).")
  }
  columns <- c(id = "id", marker = "marker", time = "time", value = "value", column)
  stats::setNames(read_table(path)[columns], names(columns))
}

#' @importFrom generics tidy
#' @export
generics::tidy

#' @rdname coef.jointfit
#' @export
tidy.jointfit <- function(x, ...) {
  refuse_others("tidy", ..., but = "conf.int")
  columns <- c(
    component = "part", marker = "marker", cause = "cause", term = "term", estimate = "estimate",
    std.error = "se", statistic = "statistic", p.value = "p",
    conf.low = "lower", conf.high = "upper"
  )
  data.frame(lapply(columns, function(column) x$estimates[[column]]))
}

#' @rdname coef.jointfit
#' @export
print.jointfit <- function(x, digits = 4, ...) {
  print_heading(x)
  print(cbind(Estimate = stats::coef(x, c("survival", "association"))), digits = digits)
  invisible(x)
}

#' @rdname coef.jointfit
#' @export
summary.jointfit <- function(object, ...) {
  refuse_others("summary", ...)
  table <- as.matrix(object$estimates[c("estimate", "se", "statistic", "p")])
  colnames(table) <- c("Estimate", "Std. Error", "t value", "Pr(>|t|)")
  structure(list(fit = object, coefficients = table), class = "summary.jointfit")
}

#' @rdname coef.jointfit
#' @export
print.summary.jointfit <- function(x, digits = 4, ...) {
  print_heading(x$fit)
  parts <- x$fit$estimates$part
  for (part in unique(parts)) {
    table <- x$coefficients[parts == part, , drop = FALSE]
    rownames(table) <- substring(rownames(table), nchar(part) + 2)
    cat(toupper(substring(part, 1, 1)), substring(part, 2), ":\n", sep = "")
    stats::printCoefmat(table, digits = digits, signif.stars = FALSE)
    cat("\n")
  }
  cat("To repeat it: ", x$fit$run$command, "\n", sep = "")
  invisible(x)
}

print_heading <- function(fit) {
  own <- fit$statistics
  cat("Fit \"", fit$id, "\" of ", own$marker, " and survival (", own$status, ")\n", sep = "")
  cat(own$subjects, "subjects,", own$events, "events,", own$measurements, "measurements\n")
  for (cause in fit$saved[["causes"]]) {
    cat("  ", cause_names(fit$run, cause$name), ": ", cause$events, " events\n", sep = "")
  }
  if (length(fit[["reading"]]$states) > 0) {
    cat("  ", fit$reading$states[1], ": taken as censored\n", sep = "")
  }
  criteria <- c(own$loglik, own$aic, own$bic, own$delta_aic)
  cat(paste(c("logLik", "AIC", "BIC", "Delta AIC"), sprintf("%.2f", criteria)), sep = ", ")
  cat("\n", if (!is.na(own$warnings)) paste0(strwrap(own$warnings), "\n"), "\n", sep = "")
}

#' @rdname coef.jointfit
#' @export
plot.jointfit <- function(x, xlab = "Time", ylab = "Probability of no event", ...) {
  data <- x$run$results$data
  cohort <- x$saved[["cohort"]]
  if (is.null(cohort)) {
    marker <- Find(function(own) own$name == x$statistics$marker, data$markers)
    cohort <- data$cohorts[[marker$cohort + 1]]
  }
  points <- function(pairs) matrix(as.double(unlist(pairs)), ncol = 2, byrow = TRUE)
  plot(c(0, cohort$horizon), 0:1, type = "n", xlab = xlab, ylab = ylab, ...)
  arms <- seq_along(cohort$arms)
  for (arm in arms) {
    graphics::lines(points(cohort$arms[[arm]]$steps), type = "s", col = arm)
    graphics::lines(points(x$saved[["survival"]][arm]), col = arm, lwd = 3)
  }
  levels <- vapply(cohort$arms, function(arm) arm$level, "")
  title <- if (length(x$saved[["survival"]]) > 0) "Fitted (thick) and observed" else "Observed"
  graphics::legend(
    "bottomleft", levels, col = arms, lwd = 3, bty = "n", inset = 0.03, title = title
  )
  invisible(x)
}
