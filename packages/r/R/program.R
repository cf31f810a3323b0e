# Finds the program, calls it, and turns its messages into R's own conditions.

refuse <- function(..., class = "jointfit_input_error") {
  stop(errorCondition(paste0(...), class = c(class, "jointfit_error")))
}

program <- function() {
  version <- as.character(utils::packageVersion("jointfit"))
  advice <- paste0("Install jointfit ", version, ", or set JOINTFIT_PROGRAM to its path.")
  wanted <- Sys.getenv("JOINTFIT_PROGRAM")
  wanted <- if (nzchar(wanted)) path.expand(wanted) else "jointfit"
  path <- unname(Sys.which(wanted))
  if (!nzchar(path)) {
    refuse("The program ", wanted, " was not found. ", advice, class = "jointfit_program_error")
  }
  found <- trimws(processx::run(path, "--version", error_on_status = FALSE)$stdout)
  if (found != paste("jointfit", version)) {
    found <- if (nzchar(found)) sub("\n.*", "", found) else "another program"
    refuse(path, " is ", found, ". ", advice, class = "jointfit_program_error")
  }
  path
}

# Returns what the program prints. On an interrupt processx stops it, and its finished work stays.
call_program <- function(arguments) {
  ended <- processx::run(program(), arguments, error_on_status = FALSE, encoding = "UTF-8")
  lines <- strsplit(ended$stderr, "\n", fixed = TRUE)[[1]]
  texts <- sub("^[A-Z]+: ", "", lines)
  is_note <- startsWith(lines, "NOTE: ")
  is_warning <- startsWith(lines, "WARNING: ")
  for (text in texts[is_note]) {
    message(text)
  }
  for (text in texts[is_warning]) {
    warning(warningCondition(text, class = "jointfit_warning"))
  }
  # Status 1 is a fit that failed, which a warning has named.
  if (!ended$status %in% 0:1) {
    errors <- texts[!is_note & !is_warning]
    if (length(errors) == 0) {
      errors <- paste0("jointfit ended with the status ", ended$status, ".")
    }
    class <- if (ended$status %in% 2) "jointfit_input_error" else "jointfit_program_error"
    refuse(paste(errors, collapse = "\n"), class = class)
  }
  ended$stdout
}

# `but` names the arguments that cannot change the answer.
refuse_others <- function(method, ..., but = NULL) {
  given <- names(match.call(expand.dots = FALSE)$...)
  if (...length() > sum(given %in% but)) {
    names <- setdiff(given, c(but, ""))
    unknown <- if (length(names) > 0) toString(names) else "in that place"
    refuse(method, "() has no argument ", unknown, ". See its help page.")
  }
}

absolute <- function(path) {
  path <- path.expand(path)
  if (grepl("^([A-Za-z]:)?[/\\\\]", path)) path else file.path(getwd(), path)
}

write_text <- function(lines, path) {
  file <- file(path, "wb")
  on.exit(close(file))
  writeLines(enc2utf8(lines), file, useBytes = TRUE)
}
