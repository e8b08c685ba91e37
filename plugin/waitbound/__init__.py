"""Appointment schedules in which no patient waits longer than their limit."""

from waitbound.model import Instance, NoShows, Patient, Result
from waitbound.solvers import solve

__all__ = ["Instance", "NoShows", "Patient", "Result", "solve"]
