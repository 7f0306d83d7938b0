"""The values of the option index_method that tests go through."""

METHODS = ["quicksort", "radix_msd", "radix_lsd", "bucketsort"]
WITH_TRANSITIVE = ["auto", *METHODS, "transitive"]  # For files that change.
