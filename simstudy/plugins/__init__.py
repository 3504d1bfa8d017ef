"""Users' code and installed plug-ins: finding them, adapting them and sending them to workers."""
