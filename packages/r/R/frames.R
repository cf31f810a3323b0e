# Data frames to the program's CSV files, and back.

# The columns of the program's tables that hold text, whatever it looks like.
text_columns <- c(
  "against", "arm", "best", "by", "cause", "cuts", "evidence", "fit", "id", "level", "marker",
  "model", "part", "partition", "quantity", "reason", "status", "table", "term", "test",
  "two_stage", "warnings"
)

# With the digits that give back the same numbers.
number_text <- function(values) {
  texts <- sprintf("%.15g", as.double(values))
  is_inexact <- which(suppressWarnings(as.double(texts)) != values)
  texts[is_inexact] <- sprintf("%.17g", values[is_inexact])
  texts
}

quoted_cells <- function(texts) {
  paste0("\"", gsub("\"", "\"\"", enc2utf8(texts), fixed = TRUE), "\"", recycle0 = TRUE)
}

cells_of <- function(column, name, file) {
  if (inherits(column, "POSIXt")) {
    column <- as.POSIXct(column)
  } else if (!is.atomic(column) || NCOL(column) > 1) {
    refuse(
      "The column ", name, " of the data frame for ", file, " holds lists or several columns. ",
      "Give it one value in each row, or drop it."
    )
  }
  cells <- if (inherits(column, "POSIXct")) {
    format(column, "%Y-%m-%dT%H:%M:%OS3", tz = "UTC")
  } else if (inherits(column, "Date")) {
    format(column, "%Y-%m-%d")
  } else if (inherits(column, "difftime")) {
    number_text(as.double(column, units = "days"))
  } else if (is.factor(column) || is.character(column) || inherits(column, "integer64")) {
    quoted_cells(as.character(column))
  } else {
    number_text(as.double(column))
  }
  cells[is.na(column)] <- ""
  cells
}

write_frame <- function(frame, path) {
  cells <- Map(cells_of, frame, names(frame), basename(path))
  header <- paste(quoted_cells(names(frame)), collapse = ",")
  write_text(c(header, do.call(paste, c(unname(cells), sep = ","))), path)
}

# Each column of categories with the levels that it uses, in order. Plain text has no order.
# As in R's formulas, a logical column is a factor.
factors_of <- function(frame) {
  is_category <- vapply(frame, function(column) {
    is.factor(column) || is.character(column) || is.logical(column)
  }, NA)
  used <- function(column) if (is.factor(column)) levels(droplevels(column)) else character()
  lapply(as.list(frame)[is_category], function(column) as.list(stats::na.omit(used(column))))
}

# One of the program's tables, from its file or its text.
read_table <- function(...) {
  table <- utils::read.csv(
    ..., colClasses = "character", na.strings = "", check.names = FALSE, encoding = "UTF-8"
  )
  is_text <- names(table) %in% text_columns
  # The program puts an apostrophe before text that a spreadsheet would take for a formula.
  unguarded <- function(cells) sub("^'(?=[\\t\\r]|\\s*[=+@-])", "", cells, perl = TRUE)
  table[is_text] <- lapply(table[is_text], unguarded)
  table[!is_text] <- lapply(table[!is_text], as.double)
  table
}
