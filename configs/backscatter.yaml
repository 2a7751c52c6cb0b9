# A backscatter ionogram at noon, looking south from Berlin.
transmitter: JO62qm
azimuth_deg: 180
frequency_mhz: {start: 5, stop: 42, count: 200}
time: 2024-03-20T12:00Z
ionosphere: iri
field: igrf
collisions: atmosphere
ground: map
hops: 2
