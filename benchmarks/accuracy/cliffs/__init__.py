"""The default surrogate and design on smooth and rough problems, judged against the true mean."""
