"""The number of this release, which files and the points of sweeps record."""

__version__ = "0.2.0"
