"""The results of an adjustment: their computation, acceptance, public fields and serialisation."""
