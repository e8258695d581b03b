"""From read depths to log ratios, against references that are made of the other samples."""
