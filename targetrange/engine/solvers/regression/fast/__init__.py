"""Optimisations of step 2 of `method`, which is most of its work. Start at `resimulation`."""
