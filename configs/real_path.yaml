# London to Rome at noon, for `qiray link`. It needs the iri extra.
transmitter: {lat_deg: 51.5, lon_deg: -0.13}
receiver: {lat_deg: 41.9, lon_deg: 12.5, polarization: horizontal}
polarization: horizontal
frequency_mhz: {start: 5, stop: 26, step: 0.25}
time: 2026-03-20T12:00Z
ionosphere: {model: iri, f107: 140}
field: igrf
collisions: atmosphere
earth: wgs84
hops: 2
ground: wet
