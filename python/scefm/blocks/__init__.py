"""The public blocks, one to a file: buffers, tags and messages round the maths."""
