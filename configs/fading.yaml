# Ten minutes of Faraday fading under a travelling disturbance, for `qiray link`.
transmitter: JO62qm
receiver: JN61fv
frequency_mhz: 14.1
ionosphere: {model: chapman, critical_mhz: 9, peak_km: 290, scale_km: 45}
disturbances:
- {amplitude: 0.02, wavelength_km: 600, period_min: 40, direction_deg: 200}
sweep:
  time: {start: 2026-03-20T12:00Z, stop: 2026-03-20T12:10Z, step: 3 s}
