"""Makes a link's rays into a channel over time and frequency. docs/channel.md has the method.

`snapshots.py` follows the rays across the band, and `tracks.py` across the span of time.
`transfer.py` sums them, and `passage.py` passes a recording through the sum.

Phases here have the engineer's sign, in which a delay τ gives exp(−2πifτ). They are the conjugates
of the kernel's. Frequencies are offsets from the middle of the band in Hz, and times are seconds.
"""
