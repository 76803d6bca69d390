"""The stages that turn any source into a CRN: "polynomialize" and "dual-rails"."""
