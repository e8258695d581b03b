"""Delimited text: reading tables as people save them, and writing CSV, TSV, BED and SEG."""
