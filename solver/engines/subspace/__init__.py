"""The default engine: X = VYVᵀ on one rational Krylov basis, and dense arithmetic on Y."""
