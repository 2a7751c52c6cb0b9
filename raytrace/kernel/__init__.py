"""The vector kernel: arrays in, arrays out. It knows no spec, file or unit conversion.

`medium/`, `ray/`, `wave/` and `record/` each own some of the state, and write no other. Each
may read those before it. `steppers/` chooses the stages that move a ray, `phases.py` puts all the
stages in order, and `tracer.py` is the way in. `coupled/` is built on top of them.

Lengths are in km, frequencies in MHz and fields in nT. The symbols are those of docs/physics.md:
τ is the group path, p the wave vector over k₀, l its direction, and the force is dp/dτ.
"""
