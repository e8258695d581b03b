"""The values of a variable, and what its attributes say of them."""
