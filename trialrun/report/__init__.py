"""Lay out tables and figures once, and write them as HTML, Word and files. Computes no statistic."""
