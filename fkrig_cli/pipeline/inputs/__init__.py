"""From the input sections of a config to arrays, with every row accounted for."""
