"""The ensemble against measured profiles, and the fit of its prior to them: `make validate`."""

from soilinv.runs.process import default_to_one_thread

default_to_one_thread()
