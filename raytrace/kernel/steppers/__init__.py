"""The ways in which a ray takes one step. Each is a `base.Stepper`, in a file of its own.

They belong with `ray/`, and write only its records.
"""
