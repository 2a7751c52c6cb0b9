# Where 100 W of Morse from London is heard on a winter's afternoon.
transmitter: IO91wm
frequency_mhz: [40m, 30m, 20m, 15m, 10m]
time: 2024-01-15T15:00Z
power_w: 100
service: cw
area: {noise: rural}
