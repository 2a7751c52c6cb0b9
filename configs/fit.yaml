# The profile over Berlin, from the O and X traces of a vertical ionogram: qiray fit fit.yaml
transmitter: JO62qm
fit:
  measurements: fit.csv
  vary: profile
