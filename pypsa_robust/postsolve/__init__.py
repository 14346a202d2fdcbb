"""What needs a solve after the proof: prices, binding years, a dispatch to save, fresh draws."""
