#' Fit a joint model
#'
#' Fits one or more markers and a time to event by maximum likelihood. It writes a job, runs the
#' program `jointfit` on it, and reads the results. The program is sought in the environment
#' variable `JOINTFIT_PROGRAM`, and then on the `PATH`.
#'
#' Formulas read the columns of the data alone. They may use `I()`, `factor()`, `ns(x, df)`,
#' `offset()` for a count, and the functions of the program's expressions. Every factor has
#' treatment contrasts, whatever its own.
#'
#' @param fixed A marker's response and fixed effects, or a list with a formula for each marker.
#'   The list's names are those of the markers.
#' @param random The random effects and the subject, as in `~ year | id`.
#' @param survival A formula with a [survival::Surv()] response, and perhaps `strata()`.
#'   `Surv()` may give an entry, an interval, or a factor of competing causes.
#' @param data A data frame with a row for each visit.
#' @param time The name of its column of times, in the unit of the survival times.
#' @param survival_data A data frame with a row for each subject. By default it is each subject's
#'   first visit in `data`, so a covariate that varies counts with its first value.
#' @param link What the hazard takes of the marker, such as `"value"` or `"value + slope"`.
#' @param lag The hazard takes the marker's value from so long before.
#' @param family `"normal"`, `"t"`, `"binary"`, `"ordinal"`, `"poisson"` or `"negative-binomial"`.
#'   `random`, `link`, `lag` and `family` may be given for each marker, in order or by name.
#' @param baseline `"weibull"`, `"weibull-aft"`, `"piecewise"`, `"spline"`, `"cox"` or `"probit"`.
#' @param ... Further keys of the job's `[[model]]`, such as `knots` or `bootstrap`.
#' @param marker Further keys of each `[[marker]]`, such as `list(below = "bloq == 'Y'")`, or a
#'   list of such lists with the markers' names.
#' @param job Further keys and sections of the job, such as `list(treatment = list(arm = "trt"))`
#'   or `list(accept = "wild-value")`.
#' @inheritParams jointfit_run
#' @return An object of the class `jointfit`, with the [usual methods][coef.jointfit]. Its element
#'   `run` is the [jointfit_run()], whose folder holds the job, the data and the reports. A fit that
#'   fails is an error.
#' @examplesIf nzchar(Sys.which("jointfit"))
#' pbc <- transform(survival::pbcseq, year = day / 365.25, years = futime / 365.25)
#' fit <- jointfit(log(bili) ~ year, ~ year | id, Surv(years, status == 2) ~ trt + age,
#'                 data = pbc, time = "year")
#' summary(fit)
#' @export
jointfit <- function(fixed, random, survival, data, time, survival_data = NULL, link = "value",
                     lag = NULL, family = "normal", baseline = "weibull", ..., marker = list(),
                     job = list(), out = NULL, formats = "html,rtf", threads = NULL) {
  if (!is.data.frame(data) || !is.character(time) || length(time) != 1) {
    refuse("data must be a data frame, and time the name of its column of times.")
  }
  fixed <- named_formulas(fixed)
  random <- lapply(for_each(random, fixed), random_parts, time)
  id <- unique(vapply(random, function(own) own$id, ""))
  if (length(id) > 1 || any(c("marker", "model") %in% names(job))) {
    refuse("random must name one id, and job can have no marker or model. See jointfit_run().")
  }
  reading <- list(survival = survival, id = id, time = time)
  subjects <- if (is.null(survival_data)) subjects_of(data, reading) else survival_data
  outcome <- with_outcome(survival, subjects)
  refuse_empty_levels(fixed, data)
  refuse_empty_levels(c(lapply(fixed, `[[`, 3), survival[[3]]), subjects)
  marker <- keys_by_marker(marker, fixed)
  refuse_idle_covariates(marker, job)
  measured <- function(name, formula, family) {
    response <- expression_text(formula[[2]])
    offset <- special_text(formula, "offset")
    c(list(name = name, response = response, family = family, offset = offset), marker[[name]])
  }
  modelled <- function(name, formula, random, link, lag) {
    terms <- formula_text(formula, time, "offset")
    list(name = name, fixed = terms, random = random$terms, link = link, lag = lag)
  }
  links <- for_each(link, fixed)
  model <- list(
    name = "model",
    baseline = baseline,
    covariates = formula_text(survival, time, "strata"),
    strata = special_text(survival, "strata"),
    marker = unname(Map(modelled, names(fixed), fixed, random, links, for_each(lag, fixed)))
  )
  keys <- list(
    survival = c(list(file = outcome$frame, id = id, covariates = model$covariates), outcome$keys),
    longitudinal = list(file = data, time = name_text(time)),
    marker = unname(Map(measured, names(fixed), fixed, for_each(family, fixed))),
    model = list(first_of_each(c(list(...), model))),
    report = list(labels = list(time = time, event = outcome$states[2]))
  )
  keys <- utils::modifyList(keys, job)
  run <- jointfit_run(keys, out = out, formats = formats, threads = threads)
  fit <- jointfit_fit(run, keys$model[[1]]$name)
  fit$call <- match.call()
  fit$job <- keys
  fit$formulas <- list(fixed = fixed, survival = survival)
  reading$has_entry <- !is.null(outcome$keys$entry)
  fit$reading <- c(reading, list(states = outcome$states))
  fit
}

# The keys are either those of every marker, or lists under the markers' names.
keys_by_marker <- function(keys, fixed) {
  are_by_marker <- all(vapply(keys, is.list, NA)) && all(names(keys) %in% names(fixed))
  if (are_by_marker) keys else lapply(fixed, function(formula) keys)
}

# Only a grid reads the key covariates.
refuse_idle_covariates <- function(marker, job) {
  sections <- c(marker, job[intersect(c("survival", "longitudinal"), names(job))])
  if ("covariates" %in% unlist(lapply(sections, names)) && is.null(job[["grid"]])) {
    refuse("The key covariates would have no effect. Write its terms in the formulas.")
  }
}

#' @param object A fit.
#' @rdname jointfit
#' @importFrom stats update
#' @export
update.jointfit <- function(object, fixed = NULL, survival = NULL, ...) {
  call <- as.list(object[["call"]])
  if (length(call) == 0) {
    refuse("update() takes a fit that jointfit() made. Run the job again.")
  }
  # The new fit must not write over the old one's folder.
  call$out <- NULL
  if (!is.null(fixed)) {
    old <- object$formulas$fixed
    call$fixed <- if (is.list(fixed)) fixed else updated_markers(old, fixed)
  }
  if (!is.null(survival)) {
    call$survival <- stats::update(object$formulas$survival, survival)
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (sum(nzchar(names(changes))) < length(changes)) {
    refuse("update() needs the name of each argument after fixed and survival.")
  }
  call[names(changes)] <- changes
  eval(as.call(call), parent.frame())
}

# A marker keeps its name only while it keeps its response.
updated_markers <- function(old, change) {
  new <- lapply(old, stats::update, change)
  is_same <- mapply(function(a, b) identical(a[[2]], b[[2]]), old, new)
  stats::setNames(new, ifelse(is_same, names(old), ""))
}

# A marker without a name takes that of its response's first variable.
named_formulas <- function(fixed) {
  fixed <- if (is.list(fixed)) fixed else list(fixed)
  has_response <- function(formula) inherits(formula, "formula") && length(formula) == 3
  if (length(fixed) == 0 || !all(vapply(fixed, has_response, NA))) {
    refuse("fixed must be a formula such as log(bili) ~ year, or a list of such formulas.")
  }
  usual <- vapply(fixed, function(formula) all.vars(formula[[2]])[1], "")
  given <- if (is.null(names(fixed))) usual else names(fixed)
  stats::setNames(fixed, ifelse(nzchar(given), given, usual))
}

# One value serves every marker.
for_each <- function(values, markers) {
  name <- deparse(substitute(values))
  values <- if (is.vector(values)) as.list(values) else list(values)
  if (!is.null(names(values))) {
    if (!setequal(names(values), names(markers))) {
      refuse(name, " must have the names of all the markers: ", toString(names(markers)), ".")
    }
    values <- values[names(markers)]
  }
  if (!length(values) %in% c(1, length(markers))) {
    refuse(name, " needs one value, or one for each of the ", length(markers), " markers.")
  }
  rep_len(unname(values), length(markers))
}
