"""The steps of a study, and dates as people write them."""
