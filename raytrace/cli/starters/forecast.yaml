# Which band works, when, and how reliably? From London to Rome. It needs the `iri` extra.
#   qiray forecast path.yaml --store links
#   qiray plot path.h5

transmitter: IO91wm       # a Maidenhead locator, or {lat_deg: 51.5, lon_deg: -0.13}
receiver: JN61fv
frequency_mhz: [80m, 40m, 30m, 20m, 17m, 15m]
time: 2024-03-20          # a date stands for all of its hours

power_w: 100
service: ssb              # cw, am, ft8, wspr, or {bandwidth_hz: 3000, required_snr_db: 10}

# An end may also have an antenna, and the receiver its own noise:
# transmitter: {locator: IO91wm, antenna: {model: dipole, height_m: 10, heading_deg: 40}}
# receiver: {locator: JN61fv, antenna: monopole, noise: rural}
