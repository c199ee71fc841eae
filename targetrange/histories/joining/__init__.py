"""Puts several series on the calendar of a job, over the window that they all cover."""
