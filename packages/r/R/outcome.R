# A Surv() response as columns of the survival table, and the job's keys that read them.

#' @importFrom survival Surv
#' @export
survival::Surv

#' @importFrom survival strata
#' @export
survival::strata

# Returns the data frame with the new columns, the keys, and the levels of a factor of causes.
with_outcome <- function(formula, frame) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("survival must be a formula such as Surv(years, died) ~ age.")
  }
  lacking <- setdiff(all.vars(formula[[2]]), names(frame))
  is_value <- function(name) is.atomic(get0(name, environment(formula), ifnotfound = list()))
  lacking <- Filter(Negate(is_value), lacking)
  if (length(lacking) > 0) {
    refuse("The survival data has no column ", lacking[1], ". Check its name.")
  }
  outcome <- evaluated(formula[[2]], frame, formula)
  if (!survival::is.Surv(outcome) || nrow(outcome) != nrow(frame)) {
    refuse("The left side of survival must be a Surv() of the survival data's columns.")
  }
  columns <- outcome_columns(outcome)
  keys <- stats::setNames(as.list(paste0("Surv_", names(columns))), names(columns))
  frame[unlist(keys)] <- columns
  status <- status_expression(formula, outcome)
  if (!is.null(status)) {
    frame$Surv_event <- as.double(evaluated(status, frame, formula))
    keys$event <- event_text(status, frame, outcome)
  }
  flag <- flag_that_is_the_event(formula, frame, columns$event)
  if (length(flag) > 0) {
    keys$event <- name_text(flag[1])
  }
  causes <- attr(outcome, "states")
  if (length(causes) > 1) {
    keys$event <- "Surv_event == 1"
    competing <- as.list(paste("Surv_event ==", seq_along(causes)))
    keys$competing <- stats::setNames(competing, causes)[-1]
  }
  list(frame = frame, keys = keys, states = attr(outcome, "inputAttributes")$event$levels)
}

# That of Surv(time, status) or Surv(start, stop, status).
status_expression <- function(formula, outcome) {
  is_call <- function_name(formula[[2]]) %in% c("Surv", "survival::Surv")
  if (is_call && attr(outcome, "type") %in% c("right", "counting")) {
    arguments <- as.list(match.call(survival::Surv, formula[[2]]))
    arguments[[if ("event" %in% names(arguments)) "event" else "time2"]]
  }
}

# Surv() reads a status as 1 and 2 only where it sees a 2. The key holds that coding for new
# subjects too. It names a censoring flag, so that the program can tell if the event is reversed.
event_text <- function(status, frame, outcome) {
  if (any(is.na(outcome[, "status"]) & !is.na(frame$Surv_event))) {
    refuse(
      "The status ", deparse1(status), " must be 0 and 1, or 1 and 2. Name the event, as in ",
      deparse1(status), " == ", max(frame$Surv_event, na.rm = TRUE), "."
    )
  }
  others <- setdiff(all.names(status), c(operators, "(", "!", "ifelse", "%in%", "c"))
  is_flag <- length(others) == 1 && others %in% flags_of(frame)
  text <- if (is_flag) expression_text(status) else "Surv_event"
  if (2 %in% frame$Surv_event) paste0("(", text, ") - 1") else text
}

# The names that the program doubts.
flags_of <- function(frame) {
  grep("cens|cnsr|alive|survived|survivor|ongoing", names(frame), ignore.case = TRUE, value = TRUE)
}

# A flag of 0 and 1 stays one inside as.numeric(), factor() or any other function.
flag_that_is_the_event <- function(formula, frame, event) {
  is_event <- function(name) {
    flag <- frame[[name]]
    (is.numeric(flag) || is.logical(flag)) && identical(as.double(flag), as.double(event))
  }
  Filter(is_event, intersect(all.vars(formula[[2]]), flags_of(frame)))
}

in_days <- function(value) {
  if (inherits(value, "difftime")) as.double(value, "days") else value
}

# Durations are in days here too.
evaluated <- function(expression, frame, formula) {
  outcome <- function(...) do.call(survival::Surv, lapply(list(...), in_days))
  in_days(eval(expression, frame, list2env(list(Surv = outcome), parent = environment(formula))))
}

# Each subject's first visit stands for the subject only if all its visits have the same outcome.
subjects_of <- function(data, reading) {
  subjects <- first_visits(data, reading$id, reading$time)
  columns <- with_outcome(reading$survival, data)$frame
  distinct <- unique(columns[c(reading$id, grep("^Surv_", names(columns), value = TRUE))])
  if (anyDuplicated(distinct[[1]])) {
    refuse(
      deparse1(reading$survival[[2]]), " varies within subject ",
      distinct[[1]][anyDuplicated(distinct[[1]])],
      ". Give each subject's one outcome in survival_data, or on all its rows."
    )
  }
  subjects
}

outcome_columns <- function(outcome) {
  first <- outcome[, 1]
  status <- outcome[, "status"]
  switch(attr(outcome, "type"),
    right = ,
    mright = list(time = first, event = status),
    counting = ,
    mcounting = list(time = outcome[, "stop"], event = status, entry = first),
    left = list(time = first, event = 1 + 0 * status, time_lower = first * status),
    # The status is 0 if censored, 1 if exact, 2 if before the time, and 3 if in an interval.
    interval = list(
      time = ifelse(status == 3, outcome[, "time2"], first),
      event = as.double(status > 0),
      time_lower = ifelse(status == 2, 0, first)
    )
  )
}

# Each subject's row of the earliest visit.
first_visits <- function(data, id, time) {
  lacking <- setdiff(c(id, time), names(data))
  if (length(lacking) > 0) {
    refuse("The data has no column ", lacking[1], ". Check its name.")
  }
  data <- data[order(data[[time]]), , drop = FALSE]
  data[!duplicated(data[[id]]), , drop = FALSE]
}
