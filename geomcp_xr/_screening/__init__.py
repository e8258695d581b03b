"""Which values of a block are data, and what is noted of them for warnings."""
