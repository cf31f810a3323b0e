#' Predict survival
#'
#' The chance that each new subject survives to each time, given survival to a landmark and the
#' measurements up to it.
#'
#' @param object A fit from [jointfit()] or [jointfit_fit()].
#' @param newdata A data frame with a row for each visit, or a list with one for each marker.
#' @param times Those to predict survival to. Durations are taken in days, as in the data.
#' @param landmark One time, to which every subject is known to be alive. By default each has its
#'   own, which is its last visit.
#' @param survival_data A data frame with a row for each subject. For a fit of [jointfit()], it is
#'   by default each subject's first visit.
#' @param join A data frame in place of the one that the job joins.
#' @param draws The Monte Carlo draws for the limits. By default 1,000.
#' @param seed By default the job's.
#' @param accuracy Whether to score the predictions against the subjects' outcomes.
#' @param ... Nothing more is taken.
#' @return A data frame with a row for each subject and time. `plug_in` is the chance at the
#'   estimates, and `mean`, `lower` and `upper` come from the draws. With `accuracy` it has a row of
#'   scores for each time.
#' @importFrom stats predict
#' @export
predict.jointfit <- function(object, newdata, times, landmark = NULL, survival_data = NULL,
                             join = NULL, draws = NULL, seed = NULL, accuracy = FALSE, ...) {
  refuse_others("predict", ...)
  visits <- if (is.data.frame(newdata)) list(newdata) else newdata
  survival_data <- new_subjects(object[["reading"]], visits[[1]], survival_data, accuracy)
  frames <- c(visits, list(survival_data, join))
  names(frames) <- c(rep("long", length(visits)), "surv", "join")
  frames <- Filter(Negate(is.null), frames)
  if (!all(vapply(frames, is.data.frame, NA))) {
    refuse("newdata, survival_data and join must be data frames.")
  }
  scratch <- tempfile("jointfit-")
  dir.create(scratch)
  on.exit(unlink(scratch, recursive = TRUE))
  paths <- file.path(scratch, paste0(names(frames), "-", seq_along(frames), ".csv"))
  Map(write_frame, frames, paths)
  numbers <- list(times = in_days(times), landmark = in_days(landmark), draws = draws, seed = seed)
  numbers <- Filter(length, numbers)
  flags <- c(
    fit = object$id,
    stats::setNames(paths, names(frames)),
    vapply(numbers, function(values) paste(number_text(values), collapse = ","), "")
  )
  flags <- c(paste0("--", names(flags), "=", flags), if (accuracy) "--accuracy")
  table <- read_table(text = call_program(c("predict", own_folder(object$run), flags)))
  label <- paste0("incidence_", cause_names(object$run, "event"), "_")
  names(table) <- sub("incidence_event_", label, names(table), fixed = TRUE)
  with_own_ids(table, survival_data[[c(object[["reading"]]$id, "")[1]]])
}

# The ids as the new data has them, where they can be told.
with_own_ids <- function(table, ids) {
  texts <- if (is.numeric(ids)) number_text(ids) else as.character(ids)
  places <- match(table[["id"]], texts)
  if (length(places) > 0 && !anyNA(places)) {
    table$id <- ids[places]
  }
  table
}

# `reading` says how jointfit() read its own subjects.
new_subjects <- function(reading, visits, subjects, needs_outcome) {
  if (is.null(reading)) {
    if (is.null(subjects)) {
      refuse("A fit from a job needs survival_data, with a row for each subject.")
    }
    return(subjects)
  }
  if (needs_outcome) {
    subjects <- if (is.null(subjects)) subjects_of(visits, reading) else subjects
    outcome <- with_outcome(reading$survival, subjects)
    if (!identical(outcome$states, reading$states)) {
      refuse("The causes must have the fit's levels: ", toString(reading$states), ".")
    }
    return(outcome$frame)
  }
  subjects <- if (is.null(subjects)) first_visits(visits, reading$id, reading$time) else subjects
  with_entry(reading, subjects)
}

# A prediction needs no outcome, but a conditional model needs each entry.
with_entry <- function(reading, subjects) {
  if (reading$has_entry) {
    entry <- match.call(survival::Surv, reading$survival[[2]])$time
    if (all(all.vars(entry) %in% names(subjects))) {
      subjects$Surv_entry <- evaluated(entry, subjects, reading$survival)
    }
  }
  subjects
}
