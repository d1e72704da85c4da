"""Lower bounds: finding a proof, and checking one."""
