"""Times Crout's Jacobians beside those of other tools. Run it through scripts/bench."""
