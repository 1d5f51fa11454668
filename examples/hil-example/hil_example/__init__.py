"""An example of a package that extends hil through its public names alone."""
