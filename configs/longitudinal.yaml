# The paper's longitudinal path, which crosses the field. The layer is fitted: see docs/paper.md.
transmitter: {lat_deg: 54.69, lon_deg: 120.55}
receiver: {lat_deg: 54.69, lon_deg: 8.97}
frequency_mhz: 20
elevation_deg: 4
step_km: 2
ionosphere: {model: quasi_parabolic, critical_mhz: 9, peak_km: 300, half_thickness_km: 100}
field: {model: dipole, equator_nt: 50000}
