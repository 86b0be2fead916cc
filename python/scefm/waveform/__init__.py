"""The radar's settings, its pulse, its sampling and the choice of the modulus."""
