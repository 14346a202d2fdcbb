"""Hold every figure that a user reads to plain PyPSA, through the public interface alone.

python -m tests.tester --figures --seeds 0-199 --jobs 2

A topic has two functions. `ask` calls the product and returns its figures as plain data. `judge`
compares those with the oracle, and notes each comparison in `Claims`.
"""
