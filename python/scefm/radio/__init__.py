"""Front ends: their interface, their makes, a USRP's timing, and a simulated USRP."""
