"""A spec made into numbers, or into a refusal that names the field at fault."""
