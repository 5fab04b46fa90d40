# Writes trial.rda and trial.rds, which are invented. Run it in this folder with Rscript.
trial <- data.frame(
  left = c(0, 6, 12), right = c(3, Inf, NA), visits = c(1L, NA, 3L), smoker = c(TRUE, NA, FALSE),
  stage = factor(c("high", "low", NA), c("low", "mid", "high"), ordered = TRUE),
  dose = factor(c("10", "5", "10"), c("5", "10")),
  site = c("Malm\u00f6", iconv("Z\u00fcrich", "UTF-8", "latin1"), "Malm\u00f6"),
  born = as.Date(c("1959-01-02", NA, "1970-01-11")),
  seen = as.POSIXct(c("1970-01-02 12:00", "1970-01-03 00:00", NA), tz = "UTC"),
  waited = as.difftime(c(12, 36, NA), units = "hours")
)
trial$sex <- structure(c(1, 2, 1), labels = c(male = 1, female = 2), class = "haven_labelled")
paired <- data.frame(arm = c("A", "B", "A"))
paired$y <- survival::Surv(c(1, NA, 3), c(2, 4, NA), type = "interval2")
paired$notes <- list(1, "a", NULL)
grid <- cbind(left = 1:2, right = 3:4)
study <- list(title = "A study", rows = data.frame(left = 5, right = 6))
helper <- function() stop("this must never be run")
save(helper, grid, trial, paired, study, file = "trial.rda")
saveRDS(paired, "trial.rds", compress = "xz")
