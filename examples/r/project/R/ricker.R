project_stock <- function(growth, harvest, anomaly, demographic_noise, capacity = 1000) {
  stock <- numeric(length(anomaly))
  now <- capacity / 2
  for (year in seq_along(anomaly)) {
    now <- (1 - harvest) * now * exp(growth * (1 - now / capacity) - 0.1 * anomaly[year])
    if (demographic_noise) now <- rpois(1, now)
    stock[year] <- now
  }
  stock
}
