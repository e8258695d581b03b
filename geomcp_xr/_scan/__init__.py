"""The scan: contrasts in windows of every width, summed over series, and judged by the data's own noise."""
