"""The description of a cone that the adapters and the verifier both read."""
