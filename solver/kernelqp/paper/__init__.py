"""The numerical tests of the paper's section 6."""
