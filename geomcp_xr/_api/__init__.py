"""Each public call: its signature in `accessors/`, and here the script that joins the layers."""
