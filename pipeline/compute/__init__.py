"""The plan of chunks, the models that solve them, and what an analysis is made of."""
