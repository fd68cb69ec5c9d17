"""What `logistic`, `count` and `ordinal` share, on top of the regression layer."""
