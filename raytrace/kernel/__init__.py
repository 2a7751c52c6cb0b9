"""The vector kernel: arrays in, arrays out. It knows no spec, file or unit conversion.

`tracer.py` is the way in, and `flight.py` shows the order in which the stages run.
"""
