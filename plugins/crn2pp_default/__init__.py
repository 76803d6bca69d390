"""The default preset: stages that keep protocols small and cheap to simulate."""
