"""The numerical experiments of Konnov, Kashuba and Laitinen, run again: `zonesim paper`."""
