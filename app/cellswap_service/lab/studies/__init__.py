"""The experiments of the paper's numerical section, one file each. Needs the `studies` extra."""
