"""The guessing behind `fkrig init`."""
