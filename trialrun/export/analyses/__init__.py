"""For each method, a function of the same name that writes its R code to a `Writer`."""
