"""USRP timing and calibration, and a simulated radio to try them on."""
