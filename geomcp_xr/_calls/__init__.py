"""One module for each public call: each passes the data from layer to layer, and warns."""
