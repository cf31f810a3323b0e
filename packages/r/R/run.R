#' Run a job, or read a finished run
#'
#' `jointfit_run()` does all that the program's job files can: it ranks markers over a grid, and
#' fits models, treatment effects, subgroups and further analyses. `jointfit_read()` opens an output
#' folder, also that of an analysis. `jointfit_fit()` takes one fit from a run, and
#' `jointfit_report()` shows its report.
#'
#' @param job The path of a job file, or a list of the job's keys and sections. Each `file` or
#'   `join` in it may be a data frame, and each formula an R formula.
#' @param out The output folder. By default it is a new one in [tempdir()], which R removes when it
#'   ends. A job from a list is kept in its subfolder `input`, with its data frames as CSV files.
#' @param formats The reports to write: `"html"`, `"rtf"`, `"html,rtf"` or `"none"`.
#' @param threads By default one for each core.
#' @return A list of the class `jointfit_run`. It has the data frames `ranking`, `fits`,
#'   `estimates` and `tests`, and where the job asks for them `treatment`, `subgroups`, `panel`,
#'   `roc`, `forecast` and `cross_validation`.
#'   `results` is all of `results.json`, `folder` is the output folder, and
#'   `command` repeats the run on the command line. `jointfit_fit()` returns what [jointfit()] does.
#' @examplesIf nzchar(Sys.which("jointfit"))
#' visits <- survival::pbcseq
#' run <- jointfit_run(list(
#'   survival = list(file = subset(visits, day == 0), id = "id", time = "futime / 365.25",
#'                   event = "status == 2", covariates = ~ trt + age),
#'   longitudinal = list(file = visits, time = "day / 365.25"),
#'   marker = list(list(name = "bilirubin", response = "log(bili)"),
#'                 list(name = "albumin", response = "albumin")),
#'   grid = list(model = c("SPM1L", "SPM2L"), partition = "ESQP", npieces = 2:4)
#' ))
#' run$ranking
#' coef(jointfit_fit(run))
#' @export
jointfit_run <- function(job, out = NULL, formats = "html,rtf", threads = NULL) {
  folder <- if (is.null(out)) tempfile("jointfit-") else out
  dir.create(folder, recursive = TRUE, showWarnings = FALSE)
  folder <- normalizePath(folder, winslash = "/", mustWork = FALSE)
  if (is.list(job)) {
    name <- if (is.null(out)) "analysis" else basename(folder)
    job <- first_of_each(c(job, list(name = name)))
    if (file.exists(file.path(folder, "manifest.json"))) {
      check_apart(job)
    }
    job <- write_job(job, file.path(folder, "input"))
  }
  arguments <- c("run", absolute(job), "--out", folder, "--formats", formats)
  call_program(c(arguments, if (!is.null(threads)) c("--threads", threads)))
  jointfit_read(folder)
}

# A job that is refused must not replace the inputs of a finished run.
check_apart <- function(job) {
  scratch <- tempfile("jointfit-")
  on.exit(unlink(scratch, recursive = TRUE))
  suppressMessages(suppressWarnings(call_program(c("check", write_job(job, scratch)))))
}

# The run's folder, if it still holds these results.
own_folder <- function(run) {
  if (!identical(unname(tools::md5sum(file.path(run$folder, "results.json"))), run$checksum)) {
    refuse(run$folder, " no longer holds this run. Run it again, with an out of its own.")
  }
  run$folder
}

#' @param folder A run's output folder.
#' @rdname jointfit_run
#' @export
jointfit_read <- function(folder) {
  folder <- normalizePath(folder, winslash = "/", mustWork = FALSE)
  if (!file.exists(file.path(folder, "results.json"))) {
    refuse(folder, " has no results.json. Give a run's output folder.")
  }
  tables <- c(
    "ranking", "fits", "parameters", "tests", "treatment", "subgroups", "cross_validation",
    "roc", "panel", "forecast"
  )
  paths <- file.path(folder, paste0(tables, ".csv"))
  names(paths) <- sub("parameters", "estimates", tables)
  run <- lapply(paths[file.exists(paths)], read_table)
  run$results <- jsonlite::read_json(file.path(folder, "results.json"))
  run$folder <- folder
  run$checksum <- unname(tools::md5sum(file.path(folder, "results.json")))
  root <- if (is.null(run$results[["analysis"]])) folder else dirname(dirname(folder))
  manifest <- jsonlite::read_json(file.path(root, "manifest.json"))
  run$command <- paste("jointfit run", shQuote(manifest$job$file), "--out", shQuote(root))
  structure(run, class = "jointfit_run")
}

#' @param run A run.
#' @param id The id of a fit, as in the run's `fits`. By default it is the best marker's chosen
#'   fit, or the run's only fit.
#' @rdname jointfit_run
#' @export
jointfit_fit <- function(run, id = NULL) {
  if (is.null(id)) {
    id <- if (nrow(run$ranking) > 0) run$ranking$fit[1] else run$fits$id
  }
  place <- match(id, run$fits$id)
  if (length(place) != 1 || is.na(place)) {
    refuse("id must name one of the run's fits, such as ", run$fits$id[1], ".")
  }
  statistics <- as.list(run$fits[place, ])
  if (statistics$status == "failed") {
    refuse("The fit failed. ", statistics$reason, class = "jointfit_fit_error")
  }
  estimates <- run$estimates[run$estimates$fit == id & run$estimates$table == "parameters", ]
  estimates$cause <- cause_names(run, estimates$cause)
  rownames(estimates) <- parameter_names(estimates)
  fit <- list(id = id, statistics = statistics, estimates = estimates, run = run)
  structure(c(fit, list(saved = run$results$fits[[place]])), class = "jointfit")
}

# The program calls the first cause event.
cause_names <- function(run, causes) {
  label <- run$results$report$labels[["event"]]
  if (is.null(label)) causes else replace(causes, causes %in% "event", label)
}

# Such as "survival:age" and "association:bili:value".
parameter_names <- function(rows) {
  words <- as.matrix(rows[c("part", "cause", "marker", "term")])
  unname(apply(words, 1, function(own) paste(stats::na.omit(own), collapse = ":")))
}

#' @param x A run, or for `jointfit_report()` also a fit.
#' @rdname jointfit_run
#' @export
jointfit_report <- function(x) {
  folder <- own_folder(if (inherits(x, "jointfit")) x$run else x)
  path <- file.path(folder, "report.html")
  if (!file.exists(path)) {
    refuse("The run has no HTML report. Run it again with formats = \"html\".")
  }
  utils::browseURL(path)
  invisible(path)
}

#' @param ... Passed on.
#' @rdname jointfit_run
#' @export
print.jointfit_run <- function(x, ...) {
  cat(nrow(x$fits), " fits, of which ", sum(x$fits$status == "failed"), " failed\n\n", sep = "")
  shown <- if (nrow(x$ranking) > 0) {
    columns <- c("rank", "marker", "fit", "delta_aic", "delta_bic", "net_delta_aic", "evidence")
    x$ranking[intersect(columns, names(x$ranking))]
  } else {
    x$fits[c("id", "status", "subjects", "aic", "delta_aic")]
  }
  print(shown, row.names = FALSE, ...)
  cat("\nTo repeat it: ", x$command, "\n", sep = "")
  invisible(x)
}

#' @rdname jointfit_run
#' @export
plot.jointfit_run <- function(x, ...) {
  has_ranking <- nrow(x$ranking) > 0
  gains <- if (has_ranking) x$ranking$delta_aic else x$fits$delta_aic
  labels <- if (has_ranking) x$ranking$marker else x$fits$id
  title <- expression(Delta * "AIC, the gain in the fit of survival")
  graphics::dotchart(rev(gains), rev(labels), xlab = title, pch = 19, ...)
  invisible(x)
}
