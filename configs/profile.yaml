# A fan of rays through a tabulated profile with sporadic E.
transmitter: {lat_deg: 45, lon_deg: 10}
azimuth_deg: 60
frequency_mhz: {start: 10, stop: 26, step: 0.25}
elevation_deg: {start: 2, stop: 50, step: 0.5}
ionosphere: {model: profile, file: profile.csv}
collisions: standard
