# Which rays reach a receiver? An oblique ionogram from Berlin to Rome.
#   qiray link path.yaml
#   qiray plot path.h5

transmitter: JO62qm       # a Maidenhead locator, or {lat_deg: 52.5, lon_deg: 13.4}
receiver: {locator: JN61fv, polarization: horizontal}
frequency_mhz: {start: 6, stop: 20, step: 0.25}
hops: 2                   # or auto, for as many as bring power

ionosphere: {model: chapman, critical_mhz: 9, peak_km: 290, scale_km: 45}
# For a real day, put these in place of the line above:
# ionosphere: iri
# field: igrf
# time: 2026-03-20T12:00Z
# collisions: atmosphere

# mode: coupled           # for the true arriving polarization; or [O, X] for each by itself
# power_w: 100            # adds the field strength and the received power
