# Where is a transmitter heard? From London, over Europe. It needs the `iri` extra.
#   qiray coverage path.yaml
#   qiray plot path.h5

transmitter: IO91wm       # a Maidenhead locator, or {lat_deg: 51.5, lon_deg: -0.13}
frequency_mhz: [40m, 30m, 20m]
time: 2024-03-20T14:00Z   # a date alone stands for all of its hours

area:                     # without it, the whole Earth every 2°
  lat_deg: {start: 30, stop: 72, step: 0.5}
  lon_deg: {start: -30, stop: 40, step: 0.5}
  noise: residential      # city, rural, quiet_rural, or a measured level
  # antenna: monopole

power_w: 100
service: ssb              # cw, am, ft8, wspr, or {bandwidth_hz: 3000, required_snr_db: 10}
