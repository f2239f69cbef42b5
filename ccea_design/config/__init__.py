"""From a design file to a checked, frozen `Spec`."""
