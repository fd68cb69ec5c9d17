"""The routine around an analysis: starting a spec, rehearsing, blinding, locking, warning and checking.

What `validate` and `lock` need (`reads`, `meaning`, `lock`, `cautions`) imports no numpy or pandas.
"""
