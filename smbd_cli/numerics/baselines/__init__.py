"""The numerics of the methods that SMBD-SPG is compared with."""
