# What does a radar hear from the ground? A backscatter ionogram, looking south from Berlin.
#   qiray backscatter path.yaml
#   qiray plot path.h5

transmitter: JO62qm       # a Maidenhead locator, or {lat_deg: 52.5, lon_deg: 13.4}
azimuth_deg: 180          # a range of them at one frequency draws a fan
frequency_mhz: {start: 6, stop: 32, step: 0.25}
gate_km: 15
hops: 2
ground: map               # land and sea where they lie

ionosphere: {model: chapman, critical_mhz: 9, peak_km: 290, scale_km: 45}
# For a real day, put these in place of the line above:
# ionosphere: iri
# field: igrf
# time: 2026-03-20T12:00Z
# collisions: atmosphere

# backscatter: {aspect_deg: 1}    # adds where rays cross the magnetic field square
