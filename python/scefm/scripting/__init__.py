"""The product on arrays, with no flowgraph."""
