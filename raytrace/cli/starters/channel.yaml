# What does a signal look like when it arrives? Five minutes of 100 kHz from Berlin to Rome.
#   qiray channel path.yaml
#   qiray plot path.h5
#   qiray channel path.yaml --signal sent.wav --received heard.wav    # or SigMF

transmitter: JO62qm
receiver: JN61fv          # with no antenna, it has a port for v and one for h
frequency_mhz: 14.1       # the middle of the band; for a mono WAV, the carrier of the upper sideband
time: 2026-03-20T12:00Z   # the start of the span
power_w: 10               # a recording gets the noise that the forecast has against this power
mode: coupled

ionosphere: {model: chapman, critical_mhz: 9, peak_km: 290, scale_km: 45}
disturbances:             # a travelling wave, which makes the signal fade
- {amplitude: 0.02, wavelength_km: 600, period_min: 20, direction_deg: 200}

channel:
  bandwidth_khz: 100      # a recording sets these two by itself
  duration_s: 300
  # irregularities: moderate    # adds the empirical fading of ITU-R F.1487; or quiet, or disturbed
  # snr_db: 10                  # sets a recording's noise; `noise: false` adds none
