"""Markov chain Monte Carlo for mixed models of one or several outcomes."""
