"""From a stored array, however it is wrapped, to the values of a region."""
