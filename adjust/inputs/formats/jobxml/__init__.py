"""Trimble JobXML. Its values are always in metres and decimal degrees, whatever the job displays."""
