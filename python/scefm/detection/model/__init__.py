"""The signal model: what an echo looks like, and what else the samples hold."""
