skip_without_program()

test_that("errors and warnings are R's own", {
  expect_error(fit_pbc(Surv(years, status == 2) ~ agee), "agee", class = "jointfit_input_error")
  expect_error(fit_pbc(Surv(yearz, status == 2) ~ age), "no column yearz")
  separated <- Surv(years, status == 2) ~ I(age * (status == 1))
  expect_warning(
    expect_error(fit_pbc(separated), class = "jointfit_fit_error"),
    class = "jointfit_warning"
  )
  visits$doses <- as.list(visits$id)
  expect_error(fit_pbc(data = visits), "column doses .* holds lists")
})

test_that("what would be fitted otherwise than it reads is refused", {
  expect_error(fit_pbc(Surv(year, year + 1, status == 2) ~ age), "varies within subject 1")
  expect_error(fit_pbc(Surv(years, status == 2) ~ offset(age)), "cannot have offset")
  expect_error(fit_pbc(link = c(albumin = "none")), "names of all the markers: bili")
  expect_error(fit_pbc(job = list(model = list())), "no marker or model")
  fit <- fit_pbc()
  expect_error(tidy(fit, exponentiate = TRUE), "no argument exponentiate")
  expect_error(predict(fit, visits, 12, last.time = 9), "no argument last.time")
})

test_that("a missing program and another version are named", {
  withr::local_envvar(JOINTFIT_PROGRAM = tempfile())
  expect_error(fit_pbc(), "was not found", class = "jointfit_program_error")
  withr::local_envvar(JOINTFIT_PROGRAM = file.path(R.home("bin"), "Rscript"))
  expect_error(fit_pbc(), "Install jointfit", class = "jointfit_program_error")
})

test_that("an interrupt stops the program", {
  out <- withr::local_tempdir()
  script <- paste(
    "jointfit::jointfit(log(bili) ~ day, ~ 1 | id, Surv(futime, status == 2) ~ age,",
    "survival::pbcseq, 'day', bootstrap = 100000, out = commandArgs(TRUE))"
  )
  session <- processx::process$new(file.path(R.home("bin"), "Rscript"), c("-e", script, out))
  is_working <- function() length(dir(out, "journal$", all.files = TRUE, recursive = TRUE)) > 0
  while (session$is_alive() && !is_working()) {
    Sys.sleep(0.05)
  }
  expect_true(session$interrupt())
  session$wait()
  # The folder would still be locked if the program had lived on.
  expect_equal(nobs(fit_pbc(out = out)), 312)
})
