# A path for qiray: the longitudinal path of Tokar', Rubinshtein and Nikitin.
#   qiray trace path.yaml                follows the rays below
#   qiray link path.yaml --set hops=3    finds the rays that reach the receiver
#   qiray plot path.h5                   draws either result
# `qiray init --for COMMAND` writes a starter for another command.

# A place may also be a Maidenhead locator, and may have a height_km.
transmitter: {lat_deg: 54.69, lon_deg: 120.55}
receiver: {lat_deg: 54.69, lon_deg: 8.97}
# azimuth_deg: 320        # clockwise from north; overrides the aim at the receiver

# Each of these may be a list, [7, 14], or a range, {start: 5, stop: 30, step: 0.5}.
frequency_mhz: 20
elevation_deg: 4

polarization: vertical    # horizontal, rhcp, lhcp or {angle_deg: 30, ellipticity: 0.4}
step_km: 2                # the spacing of the stored samples

ionosphere: {model: quasi_parabolic, critical_mhz: 9, peak_km: 300, half_thickness_km: 100}
field: {model: dipole, equator_nt: 50000}

# For a real day, put these in place of the two lines above:
# ionosphere: {model: iri, f107: 150}      # or {model: profile, file: sounding.csv}
# field: igrf
# time: 2026-03-20T12:00Z
# collisions: atmosphere

# hops: 3
# ground: sea             # wet, dry, perfect
# mode: coupled           # for the true arriving polarization; or [O, X] for each by itself
# sweep: {ionosphere.critical_mhz: [7, 8, 9]}
