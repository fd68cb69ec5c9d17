"""Write a plan as an R script that goes from the raw data to `results.csv` by itself."""
