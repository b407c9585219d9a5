# A harvested stock, projected over the years of data/climate.csv. Run it from this folder.
source("settings.R")
source("R/ricker.R")

set.seed(seed)
climate <- read.csv("data/climate.csv")
stock <- project_stock(growth, harvest, climate$anomaly, demographic_noise)

dir.create("output", showWarnings = FALSE)
write.csv(data.frame(year = climate$year, stock), sprintf("output/stock_%d.csv", seed),
          row.names = FALSE)
if (any(stock < 100)) cat("collapsed in", climate$year[which.max(stock < 100)], "\n")
