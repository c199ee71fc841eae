"""How a strategy fares: simulation, baselines, the evaluation and the warnings it gives."""
