"""From arrays to signals and back: cutting, blending, splits, mixtures and shards."""
