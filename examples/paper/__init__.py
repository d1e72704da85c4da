"""The tables and figures of Streltsov, Kampermann and Bruß, Phys. Rev. A 84, 022323 (2011)."""
