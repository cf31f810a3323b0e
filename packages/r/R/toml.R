# A job's keys as the text of a job file.

# These keys take a list even where it has one element.
list_keys <- c("accept", "footnotes", "knots", "levels", "missing", "ticks", "times")
# These take a table, even an empty one.
table_keys <- c("competing", "factors", "labels", "reference")
# An R formula is a model's terms in these keys, and an expression in any other.
formula_keys <- c("covariates", "fixed", "link", "random", "visit_covariates")

toml_string <- function(text) {
  characters <- strsplit(enc2utf8(text), "")[[1]]
  is_special <- grepl("[[:cntrl:]\"\\\\]", characters)
  codes <- vapply(characters[is_special], utf8ToInt, 0L)
  characters[is_special] <- sprintf("\\u%04X", codes)
  paste0("\"", paste(characters, collapse = ""), "\"")
}

toml_pairs <- function(keys, is_listed = FALSE) {
  keys <- Filter(Negate(is.null), as.list(keys))
  pair <- function(key, value) {
    name <- if (grepl("^[A-Za-z0-9_-]+$", key)) key else toml_string(key)
    paste(name, "=", toml_value(value, key, is_listed || key %in% list_keys))
  }
  as.character(Map(pair, names(keys), keys))
}

toml_value <- function(value, key, is_listed = FALSE) {
  if (inherits(value, "formula")) {
    is_model <- key %in% formula_keys
    toml_string(if (is_model) formula_text(value) else expression_text(value[[length(value)]]))
  } else if (is.list(value) || (is.atomic(value) && !anyNA(value))) {
    toml_data(value, key, is_listed)
  } else {
    refuse("The key ", key, " has a value that a job cannot hold. Give text, numbers or a list.")
  }
}

toml_data <- function(value, key, is_listed) {
  value <- in_days(value)
  # The names of a vector such as quantile() gives mean nothing.
  has_names <- !is.null(names(value)) && (is.list(value) || !is_listed)
  if (has_names || key %in% table_keys) {
    paste("{", paste(toml_pairs(value, is_listed), collapse = ", "), "}")
  } else if (any(is_listed, is.list(value), length(value) != 1)) {
    paste0("[", paste(vapply(value, toml_value, "", ""), collapse = ", "), "]")
  } else {
    toml_scalar(value)
  }
}

toml_scalar <- function(value) {
  if (is.logical(value)) {
    tolower(value)
  } else if (is.numeric(value)) {
    tolower(number_text(value))
  } else {
    toml_string(as.character(value))
  }
}

toml_document <- function(job) {
  job <- Filter(Negate(is.null), job)
  is_section <- vapply(job, is.list, NA)
  section <- function(name, keys) {
    if (length(keys) == 0 || !is.null(names(keys))) {
      c("", paste0("[", name, "]"), toml_pairs(keys))
    } else {
      lapply(keys, function(own) c("", paste0("[[", name, "]]"), toml_pairs(own)))
    }
  }
  c(toml_pairs(job[!is_section]), unlist(Map(section, names(job)[is_section], job[is_section])))
}
