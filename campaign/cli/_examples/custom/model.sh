#!/bin/sh
# Stands in for your program: logistic growth with good and bad years.
LC_ALL=C exec awk '
{ input[$1] = $2 }
END {
  if (input["start"] <= 0) { print "ERROR: start must be positive"; exit }
  state = input["seed"] % 2147483646 + 1
  size = input["start"]
  print "year growth size" > "years.txt"
  for (year = 1; year <= input["years"]; year++) {
    state = state * 48271 % 2147483647
    weather = 0.5 * input["rate"] * (state / 2147483647 - 0.5)
    growth = exp(input["rate"] * (1 - size / input["capacity"]) + weather)
    size *= growth
    print year, growth, size > "years.txt"
  }
  print "final size =", size
}' "$1"
