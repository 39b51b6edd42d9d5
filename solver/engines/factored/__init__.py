"""The algorithm of [LiLiYang]: LDLᵀ factors in the full space, from the first step to the last."""
