"""The checker of a limit and its rate. docs/proofs.md states and proves each lemma used here.

Read `balance`, `tube`, `tail` and `certificate`, in that order. A number is an exact fraction
(`fmpq`) or a ball (`arb`): an interval that holds the true value, whatever the precision. A
comparison of balls is true only if it holds for all their points, so each condition is written as
what must be true, and handed to `require`.
"""
