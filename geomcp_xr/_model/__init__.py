"""What every method believes of a single series: its season, its noise, and which values are data."""
