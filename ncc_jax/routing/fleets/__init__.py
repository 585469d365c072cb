"""The search for fleets: windows, depots, unlike vehicles, optional stops and second rounds."""
