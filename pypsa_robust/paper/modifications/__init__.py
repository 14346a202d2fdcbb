"""The paper's modifications, one module each."""
