"""The C that runs on the drone. An export copies every .c and .h file here."""
