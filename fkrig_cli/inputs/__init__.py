"""From the input sections of a config to a network, with every row accounted for."""
