"""The coupled method: polarization on the isotropic ray, with the phase of the O and X rays."""
