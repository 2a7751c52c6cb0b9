# Ten minutes of a 200 kHz band under a travelling disturbance, for `qiray channel`.
transmitter: JO62qm
receiver: JN61fv
frequency_mhz: 14.1
time: 2026-03-20T12:00Z
ionosphere: {model: chapman, critical_mhz: 9, peak_km: 290, scale_km: 45}
disturbances:
- {amplitude: 0.02, wavelength_km: 600, period_min: 40, direction_deg: 200}
mode: coupled
power_w: 10
channel: {bandwidth_khz: 200, duration_s: 600}
