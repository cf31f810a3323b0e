# What is written in R means what it means in R, or is refused.

test_that("conditions are coded as R codes them", {
  expect_equal(formula_text(~ age:I((age > 50))), "age:factor(age > 50)")
  expect_equal(formula_text(~ year * I(year > 2), "year"), "time + I(time > 2) + time:I(time > 2)")
  expect_error(formula_text(~ year:I(year > 2), "year"), "on each side of year > 2")
})

test_that("several strata are crossed, and a sum is one stratum", {
  expect_equal(special_text(~ strata(a, b) + strata(c), "strata"), "a + b + c")
  expect_equal(special_text(~ strata(a + b), "strata"), "I(a + b)")
})

test_that("the traps of a job are refused", {
  skip_without_program()
  flagged <- transform(visits, CNSR = as.double(status != 2), alive = status != 2)
  expect_error(fit_pbc(Surv(years, CNSR) ~ age, flagged), "CNSR == 0")
  expect_error(fit_pbc(Surv(years, alive) ~ age, flagged), "censoring-as-event")
  expect_equal(fit_pbc(Surv(years, 1 - CNSR) ~ age, flagged)$statistics$events, 140)
  expect_equal(fit_pbc(Surv(years, !alive) ~ age, flagged)$statistics$events, 140)
  expect_error(fit_pbc(Surv(years, status == 2) ~ age + futime), "futime is all but")
  expect_error(suppressWarnings(fit_pbc(Surv(years, status) ~ age)), "as in status == 2")
})

test_that("an accepted trap is a warning, also in anova()", {
  skip_without_program()
  flagged <- transform(visits, alive = status != 2)
  accepting <- function(survival) {
    fit_pbc(survival, flagged, job = list(accept = "censoring-as-event"))
  }
  expect_warning(small <- accepting(Surv(years, alive) ~ 1), "accepts this")
  large <- suppressWarnings(accepting(Surv(years, alive) ~ age))
  expect_equal(suppressWarnings(anova(small, large))$Df[2], 1)
})

test_that("new subjects keep the fit's coding of the status", {
  skip_without_program()
  coded <- transform(visits, vital = 1 + (status == 2))
  fit <- fit_pbc(Surv(years, vital) ~ age, coded)
  expect_equal(fit$statistics$events, 140)
  scores <- suppressWarnings(suppressMessages(
    predict(fit, subset(coded, vital == 1), times = 8, landmark = 2, accuracy = TRUE)
  ))
  expect_equal(scores$cases, 0)
})

test_that("a method refuses an argument that it would ignore", {
  skip_without_program()
  fit <- fit_pbc()
  for (method in c(coef, vcov, confint, logLik, nobs, residuals, fitted, summary)) {
    expect_error(method(fit, process = "Event"), "no argument process")
  }
  expect_equal(nobs(fit, use.fallback = TRUE), 312)
})

test_that("empty text and a reversed order are refused by name", {
  skip_without_program()
  odd <- transform(visits, flag = c("", "Y")[id %% 2 + 1], grade = ordered(id %% 3 + 1, 3:1))
  expect_error(fit_pbc(Surv(years, status == 2) ~ flag, odd), "flag has empty text")
  expect_error(fit_pbc(Surv(years, status == 2) ~ I(grade > 2), odd), "grade")
})

test_that("a duration in times is taken in days", {
  skip_without_program()
  fit <- suppressMessages(jointfit(
    log(bili) ~ day, ~ day | id, Surv(futime, status == 2) ~ age, visits, "day", formats = "none"
  ))
  chance <- function(times) predict(fit, subset(visits, id == 2), times, draws = 10)$plug_in
  expect_equal(chance(as.difftime(500, units = "weeks")), chance(3500))
})

test_that("a function hides neither a censoring flag nor the outcome", {
  skip_without_program()
  flagged <- transform(visits, CNSR = as.double(status != 2))
  expect_error(fit_pbc(Surv(years, as.logical(CNSR)) ~ age, flagged), "CNSR == 0")
  expect_error(fit_pbc(Surv(years, factor(CNSR)) ~ age, flagged), "CNSR == 0")
  expect_error(fit_pbc(Surv(years, CNSR %in% 1) ~ age, flagged), "CNSR == 0")
  expect_equal(fit_pbc(Surv(years, ifelse(CNSR == 1, 0, 1)) ~ age, flagged)$statistics$events, 140)
  expect_error(fit_pbc(Surv(years, status == 2) ~ I(years > 5)), "outcome-as-covariate")
})

test_that("a key or an argument without an effect is refused", {
  skip_without_program()
  expect_error(fit_pbc(marker = list(covariates = "sex")), "would have no effect")
  fit <- jointfit(log(bili) ~ year, ~ year | id, Surv(years, status == 2) ~ age, visits, "year",
                  formats = "none")
  expect_error(update(fit, . ~ ., . ~ ., "slope"), "needs the name")
  expect_error(coef(fit, c("survival", "assocation")), "should be one of")
})

test_that("a user's own files in input are kept", {
  skip_without_program()
  out <- withr::local_tempdir()
  dir.create(file.path(out, "input"))
  writeLines("mine", file.path(out, "input", "survival.csv"))
  expect_error(fit_pbc(out = out), "is not jointfit's")
  expect_equal(readLines(file.path(out, "input", "survival.csv")), "mine")
})

test_that("a section with its own frame inherits the factors", {
  section <- with_reading_keys(list(file = data.frame(g = 0:2)), list(factors = list(g = 2:0)))
  expect_equal(unlist(section$factors$g), 2:0)
})
