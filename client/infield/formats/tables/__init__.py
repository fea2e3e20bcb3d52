"""Tables in text files and workbooks: their rows, what their columns mean, and the stations in them."""
