# R's formulas and expressions in the program's spelling.

renamed <- c(
  as.factor = "factor", is.na = "missing", pmax = "max", pmin = "min", "splines::ns" = "ns",
  "survival::strata" = "strata"
)
comparisons <- c("==", "!=", "<", "<=", ">", ">=", "&", "|")
operators <- c("+", "-", "*", "/", "^", comparisons)

# `time` names the column that the program's formulas call time.
expression_text <- function(expression, time = NULL) {
  if (is.call(expression)) {
    call_text(expression, time)
  } else if (is.name(expression)) {
    name_text(as.character(expression), time)
  } else if (is.character(expression)) {
    quote <- if (grepl("'", expression, fixed = TRUE)) "\"" else "'"
    paste0(quote, expression, quote)
  } else {
    number_text(expression)
  }
}

name_text <- function(name, time = NULL) {
  if (identical(name, time)) {
    "time"
  } else if (name == "time" && !is.null(time)) {
    refuse("A formula has a column called time, but the time is ", time, ". Rename that column.")
  } else if (grepl("^[A-Za-z][A-Za-z0-9._]*$", name) && !is_operator_word(name)) {
    name
  } else {
    paste0("`", name, "`")
  }
}

is_operator_word <- function(name) {
  tolower(name) %in% c("eq", "ne", "lt", "le", "gt", "ge", "and", "or", "not", "in")
}

# That of a call's function, or "".
function_name <- function(expression) {
  name <- if (is.call(expression)) deparse1(expression[[1]]) else ""
  if (name %in% names(renamed)) renamed[[name]] else name
}

call_text <- function(call, time) {
  name <- function_name(call)
  if (name == "%in%") {
    return(membership_text(call, time))
  }
  arguments <- vapply(as.list(call)[-1], expression_text, "", time)
  # The program takes arguments by place, so it would misread one that is known by its name alone.
  if (!all(names(arguments) %in% c("", "x", "df")) || identical(names(arguments)[1], "df")) {
    refuse("jointfit cannot compute ", deparse1(call), ". Put its values in a column.")
  }
  if (length(arguments) == 1 && name %in% c("-", "+", "!")) {
    paste0(name, arguments)
  } else if (name %in% operators) {
    paste(arguments, collapse = paste0(" ", name, " "))
  } else {
    paste0(if (name != "(") name, "(", paste(arguments, collapse = ", "), ")")
  }
}

# In R a missing value is in no set.
membership_text <- function(call, time) {
  if (length(all.vars(call[[3]])) > 0) {
    refuse("jointfit cannot compute ", deparse1(call), ". Write out the values.")
  }
  values <- toString(vapply(eval(call[[3]], baseenv()), expression_text, ""))
  own <- expression_text(call[[2]], time)
  paste0("ifelse(missing(", own, "), 0, ", own, " in (", values, "))")
}

# The right side as R expands it. The caller reads the `special` term, offset() or strata().
formula_text <- function(formula, time = NULL, special = NULL) {
  terms <- stats::terms(formula)
  if (attr(terms, "intercept") == 0) {
    refuse("jointfit's formulas always have an intercept. Remove the 0 or the -1.")
  }
  functions <- vapply(as.list(attr(terms, "variables"))[-1], function_name, "")
  for (name in setdiff(intersect(functions, c("offset", "strata")), special)) {
    refuse(deparse1(formula), " cannot have ", name, "(). Remove it, or use the key ", name, ".")
  }
  refuse_full_time_conditions(terms, time)
  labels <- lapply(attr(terms, "term.labels"), str2lang)
  labels <- Filter(function(label) function_name(label) != "strata", labels)
  texts <- vapply(labels, term_text, "", time)
  if (length(texts) == 0) "1" else paste(texts, collapse = " + ")
}

# R takes a condition for a factor, which matters in an interaction.
term_text <- function(term, time) {
  if (function_name(term) == ":") {
    return(paste0(term_text(term[[2]], time), ":", term_text(term[[3]], time)))
  }
  condition <- condition_of(term)
  if (is.null(condition)) {
    return(expression_text(term, time))
  }
  opening <- if (has_time(condition, time)) "I(" else "factor("
  paste0(opening, expression_text(condition, time), ")")
}

# What is inside I() and any parentheses, if that is a condition.
condition_of <- function(term) {
  name <- function_name(term)
  if (name %in% c("I", "(")) {
    condition_of(term[[2]])
  } else if (name %in% c(comparisons, "!", "%in%", "missing")) {
    term
  }
}

has_time <- function(expression, time) {
  any(c(time, "time") %in% all.vars(expression))
}

# The program codes a condition on time as one column. R gives it two in a term without its margin.
refuse_full_time_conditions <- function(terms, time) {
  codings <- attr(terms, "factors")
  variables <- as.list(attr(terms, "variables"))[-1]
  for (place in seq_len(NROW(codings))) {
    condition <- condition_of(variables[[place]])
    if (has_time(condition, time) && any(codings[place, ] == 2)) {
      refuse(
        "In ", colnames(codings)[codings[place, ] == 2][1], ", R fits a term on each side of ",
        deparse1(condition), ". Add the term without that condition, which gives the same model."
      )
    }
  }
}

# The argument of offset() or strata() in a formula, if it has one. Several strata are crossed.
special_text <- function(formula, name) {
  variables <- as.list(attr(stats::terms(formula), "variables"))[-1]
  calls <- Filter(function(variable) function_name(variable) == name, variables)
  arguments <- do.call(c, lapply(calls, function(call) as.list(call)[-1]))
  if (any(nzchar(names(arguments)))) {
    refuse(name, "() takes variables alone, and no named arguments.")
  }
  texts <- vapply(arguments, expression_text, "")
  is_compound <- vapply(arguments, function_name, "") %in% c("+", "*", "(")
  texts[is_compound] <- paste0("I(", texts[is_compound], ")")
  if (length(texts) > 0) paste(texts, collapse = " + ")
}

# R takes empty text for a level, and the program for a missing value.
refuse_empty_levels <- function(formulas, frame) {
  for (name in intersect(unlist(lapply(formulas, all.vars)), names(frame))) {
    column <- frame[[name]]
    if ((is.factor(column) || is.character(column)) && any(grepl("^\\s*$", column))) {
      refuse("The column ", name, " has empty text. Give that level a name, or make it NA.")
    }
  }
}

# The terms and the id of a formula such as ~ year | id.
random_parts <- function(random, time) {
  sides <- if (inherits(random, "formula")) random[[length(random)]]
  if (function_name(sides) != "|" || !is.name(sides[[3]])) {
    refuse("random must name the random effects and the subject, as in ~ ", time, " | id.")
  }
  terms <- stats::as.formula(call("~", sides[[2]]))
  list(terms = formula_text(terms, time), id = as.character(sides[[3]]))
}
