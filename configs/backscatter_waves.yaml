# The echo against time, under a travelling disturbance.
transmitter: {lat_deg: 37, lon_deg: -78}
azimuth_deg: 0
frequency_mhz: 12
ionosphere: {model: chapman, critical_mhz: 7, peak_km: 280, scale_km: 45}
disturbances: {amplitude: 10%, wavelength_km: 350, period_min: 30, direction_deg: 180}
sweep: {time: {start: 2024-01-15T15:00Z, stop: 2024-01-15T17:00Z, step: 1 min}}
