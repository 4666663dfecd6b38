"""The input of GNU Gama. Private."""
