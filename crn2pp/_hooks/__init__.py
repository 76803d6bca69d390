"""The plugin interface: hook specifications, the records that they return, and the registry."""
