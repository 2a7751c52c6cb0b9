"""The polarization that a ray carries. It owns `Polarization` and `Turn`."""
