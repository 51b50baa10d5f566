"""A C++ scenario on ns-3's LTE module, and what builds and runs it."""
