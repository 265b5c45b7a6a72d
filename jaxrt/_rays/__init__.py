"""Ray theory for primary reflections in flat layers."""
