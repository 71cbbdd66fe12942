"""The maths of the methods that SMBD-SPG is compared with."""
