"""`solve`, and its side of the compiled core: effort, repair and the number of clusters."""
