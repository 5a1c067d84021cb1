"""How waves cross an array: travel times by NIOM, clock errors, and the direction of a plane wave."""
