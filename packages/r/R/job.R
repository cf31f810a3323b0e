# A job's keys and data frames, written as the files that the command line would take.

file_keys <- c("file", "join")

first_line <- "# Written by a jointfit package, which replaces it and its data at every run."
own_names <- "^(job[.]toml|(survival|longitudinal|analysis|marker)(-join)?(-[0-9]+)?[.]csv)$"

# Files with the names that a job gets may be replaced only if a package wrote them, or a run read
# that job.
refuse_users_files <- function(folder) {
  taken <- list.files(folder, own_names, ignore.case = TRUE, full.names = TRUE)
  path <- file.path(folder, "job.toml")
  lines <- if (file.exists(path)) readLines(path, warn = FALSE, encoding = "UTF-8")
  manifest <- file.path(dirname(folder), "manifest.json")
  was_run <- if (file.exists(manifest)) jsonlite::read_json(manifest)$job$text
  is_own <- identical(lines[1], first_line) ||
    (!is.null(was_run) && identical(strsplit(was_run, "\n")[[1]], lines))
  if (length(taken) > 0 && !is_own) {
    refuse(taken[1], " is not jointfit's, and might be written over. Give another out.")
  }
}

# Returns the path of the job file.
write_job <- function(job, folder) {
  refuse_users_files(folder)
  dir.create(folder, recursive = TRUE, showWarnings = FALSE)
  path <- file.path(folder, "job.toml")
  write_text(first_line, path)
  file_for <- frame_writer(folder)
  given <- job
  parents <- c(survival = "", longitudinal = "", analysis = "survival", marker = "longitudinal")
  for (name in intersect(names(parents), names(job))) {
    with_files <- function(section) {
      section <- with_reading_keys(as.list(section), given[[parents[[name]]]])
      for (key in intersect(file_keys, names(section))) {
        stem <- if (key == "file") name else paste0(name, "-join")
        section[[key]] <- file_for(section[[key]], stem)
      }
      section
    }
    is_single <- !is.null(names(job[[name]]))
    job[[name]] <- if (is_single) with_files(job[[name]]) else lapply(job[[name]], with_files)
  }
  if (is.character(job[["report"]][["templates"]])) {
    job$report$templates <- absolute(job$report$templates)
  }
  write_text(c(first_line, toml_document(job)), path)
  path
}

# Returns a function that gives the job's name for a data frame or a path. It writes a frame once.
frame_writer <- function(folder) {
  written <- list()
  function(source, stem) {
    if (!is.data.frame(source)) {
      return(if (is.character(source) && nzchar(source[1])) absolute(source) else source)
    }
    file <- names(Filter(function(frame) identical(frame, source), written))
    if (length(file) == 0) {
      is_taken <- paste0(stem, ".csv") %in% names(written)
      file <- paste0(stem, if (is_taken) paste0("-", length(written)), ".csv")
      write_frame(source, file.path(folder, file))
      written[[file]] <<- source
    }
    file
  }
}

# A data frame leaves no doubt about its values, so the program is told not to guess.
with_reading_keys <- function(section, inherited) {
  if (!any(vapply(section[intersect(file_keys, names(section))], is.data.frame, NA))) {
    return(section)
  }
  in_force <- first_of_each(c(section, inherited))
  frames <- Filter(is.data.frame, unname(in_force[intersect(file_keys, names(in_force))]))
  factors <- first_of_each(c(in_force[["factors"]], do.call(c, lapply(frames, factors_of))))
  section$factors <- lapply(factors, as.list)
  usual <- list(missing = "", decimal = ".", letter_case = "exact")
  first_of_each(c(section, in_force[intersect(names(usual), names(in_force))], usual))
}

first_of_each <- function(keys) {
  keys[!duplicated(names(keys))]
}
