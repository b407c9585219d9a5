growth <- 0.6
harvest <- 0.2
demographic_noise <- TRUE
seed <- 1
