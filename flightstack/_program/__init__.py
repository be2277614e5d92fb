"""Running an offboard program for `flightstack run`: its sandbox, and replacing it when it must be."""
